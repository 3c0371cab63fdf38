"""Reads one sheet of a workbook."""

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import IO

from hushmean.errors import InputError
from hushmean_cli.files.header import Header, UnknownColumnError, find_header, positions_of
from hushmean_cli.files.sheet_process import Sheet, SheetProcess, open_sheet_process
from hushmean_cli.files.table import Batch, Convention, Table, Wanted
from hushmean_cli.files.values import batch_of_values, text_of
from hushmean_cli.files.wording import listed, quoted

# Excel keeps 15 digits of a number.
_EXACT_BELOW = 1e15


@contextmanager
def open_workbook(
    stream: IO[bytes], wanted: Wanted, sheet_name: str | None, notes: list[str]
) -> Iterator[Table]:
    with open_sheet_process(stream) as book:
        sheet, header = _choose_sheet(book, wanted, sheet_name)
        notes.extend(header.notes())
        # The convention is only for numbers that were typed in as text.
        yield Table(_batches(book, sheet, header, wanted), Convention(".", weak=True))


def _choose_sheet(book: SheetProcess, wanted: Wanted, given: str | None) -> tuple[Sheet, Header]:
    """The one sheet that has the wanted columns."""
    chosen = None
    fitting, reasons = [], []
    for name in _candidates(book.is_visible, given):
        sheet = book.load(name)
        try:
            header = find_header(wanted.names, [(row, list(map(text_of, cells))) for row, cells in sheet.top])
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


def _batches(
    book: SheetProcess, sheet: Sheet, header: Header, wanted: Wanted
) -> Generator[Batch, None, None]:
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
            for column in merges:
                column.fill(row, values)
            if not all(text_of(value) == name for value, name in zip(values, names, strict=True)):
                rows.append(row)
                records.append(values)
        yield batch_of_values(rows, records, wanted, _EXACT_BELOW)


class _Merges:
    """The merged cells of one column. Rows must come in order, and blank ones may be left out."""

    def __init__(self, index: int, sheet: Sheet, position: int, header_row: int) -> None:
        self._index = index
        self._first_row_of = {
            row: first
            for at, first, last in sheet.merged
            if at == position and first > header_row
            for row in range(first, last + 1)
        }
        self._latest: dict[int, object] = {}

    def fill(self, row: int, values: list[object]) -> None:
        first = self._first_row_of.get(row)
        if first == row:
            self._latest = {row: values[self._index]}
        elif first is not None:
            values[self._index] = self._latest.get(first, "")
