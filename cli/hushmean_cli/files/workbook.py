"""Reads one sheet of a workbook."""

from collections.abc import Collection, Generator, Iterator
from contextlib import contextmanager
from typing import IO

from hushmean.errors import InputError
from hushmean_cli.files.header import Header, UnknownColumnError, find_header, positions_of
from hushmean_cli.files.nested import InnerColumns
from hushmean_cli.files.sheet_process import Sheet, SheetProcess, open_sheet_process
from hushmean_cli.files.sheet_xml import find_ods_merges, find_unchecked_formulas
from hushmean_cli.files.table import Batch, Convention, Table, Wanted
from hushmean_cli.files.values import batch_of_values, text_of
from hushmean_cli.files.wording import Cause, listed, quoted

# Excel keeps 15 digits of a number.
_EXACT_BELOW = 1e15
_CALCULATE = "recalculate the workbook in a spreadsheet, and save it"


@contextmanager
def open_workbook(
    stream: IO[bytes], wanted: Wanted, sheet_name: str | None, notes: list[str], isolate_users: bool
) -> Iterator[Table]:
    with open_sheet_process(stream) as book:
        sheet, header = _choose_sheet(book, wanted, sheet_name)
        notes.extend(header.notes())
        sheet.merged.extend(find_ods_merges(stream, sheet.name))
        uncalculated = _find_uncalculated(stream, sheet, header, notes, isolate_users)
        # The convention is only for numbers that were typed in as text.
        yield Table(_batches(book, sheet, header, uncalculated), Convention(".", weak=True))


def _choose_sheet(book: SheetProcess, wanted: Wanted, given: str | None) -> tuple[Sheet, Header]:
    """The one sheet that has the wanted columns."""
    chosen = None
    fitting, reasons = [], []
    for name in _candidates(book.is_visible, given):
        sheet = book.load(name)
        try:
            header = find_header(wanted, [(row, list(map(text_of, cells))) for row, cells in sheet.top])
        except UnknownColumnError as error:
            reasons.append(f"sheet {quoted(name)}: {error}")
        else:
            fitting.append(name)
            chosen = chosen or (sheet, header)
        if fitting != [name]:
            book.drop(name)
    if len(fitting) > 1:
        raise InputError(f"sheets {listed(fitting)} all have these columns: choose one with --sheet")
    if chosen is None:
        raise InputError("; ".join(reasons[:5]) or "it has no visible sheet: name one with --sheet")
    return chosen


def _candidates(is_visible: dict[str, bool], given: str | None) -> list[str]:
    names = list(is_visible)
    if given is None:
        return [name for name in names if is_visible[name]]
    if found := [names[position] for position in positions_of(given, names)]:
        return [given] if given in found else found
    raise InputError(f"no sheet {quoted(given)}; the sheets are {listed(names)}")


def _find_uncalculated(
    stream: IO[bytes], sheet: Sheet, header: Header, notes: list[str], isolate_users: bool
) -> dict[int, Collection[int]]:
    """For each wanted column, the rows whose 0 stands in for a formula's result, as XlsxWriter's does."""
    formulas, uncalculated = find_unchecked_formulas(stream, sheet.name), dict[int, Collection[int]]()
    for index, position in enumerate(header.positions):
        is_zero, column = formulas.get(sheet.first_column + position, {}), quoted(header.cells[position])
        if is_zero and all(is_zero.values()):
            uncalculated[index] = is_zero
            notes.append(Cause(f"the formulas in {column} were never calculated: {_CALCULATE}"))
        elif any(is_zero.values()):
            # The program gave some results, so it may have meant its zeros.
            doubt = f"the formulas in {column} that hold 0 may never have been calculated: {_CALCULATE}"
            if isolate_users:  # One user's result would decide how the others' zeros are read.
                raise InputError(doubt)
            notes.append(doubt)
    return uncalculated


def _batches(
    book: SheetProcess, sheet: Sheet, header: Header, uncalculated: dict[int, Collection[int]]
) -> Generator[Batch, None, None]:
    wanted, inner = header.wanted, InnerColumns(header.inner_keys, header.cells)
    nested = [(index, name) for index, name in enumerate(wanted.names) if name in inner]
    names = [header.cells[position] for position in header.positions]
    # An id or label merged down over several rows belongs to each; a number is still one observation.
    merges = [
        _Merges(index, sheet, position, header.row)
        for index, position in enumerate(header.positions)
        if sheet.merged and wanted.names[index] in wanted.texts
    ]
    for batch in book.records(sheet.name, header.row, header.positions):
        rows, records = [], []
        for row, values in batch:
            for index, empty in uncalculated.items():
                values[index] = None if row in empty else values[index]
            for column in merges:
                column.fill(row, values)
            if not all(text_of(value) == name for value, name in zip(values, names, strict=True)):
                for index, name in nested:
                    values[index] = inner.read(name, values[index], row)
                rows.append(row)
                records.append(values)
        yield batch_of_values(rows, records, wanted, _EXACT_BELOW)
    inner.check_found()


class _Merges:
    """The merged cells of one column. Rows must come in order, and blank ones may be left out."""

    def __init__(self, index: int, sheet: Sheet, position: int, header_row: int) -> None:
        self._index = index
        self._first_row_of = {
            row: first
            for at, first, last in sheet.merged
            if at == sheet.first_column + position and first > header_row
            for row in range(first, last + 1)
        }
        self._latest: dict[int, object] = {}

    def fill(self, row: int, values: list[object]) -> None:
        first = self._first_row_of.get(row)
        if first == row:
            self._latest = {row: values[self._index]}
        elif first is not None:
            values[self._index] = self._latest.get(first, "")
