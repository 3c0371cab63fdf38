"""Reads one sheet of an Excel workbook."""

import itertools
from collections.abc import Generator, Iterator, Sequence
from typing import IO

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from hushmean.errors import InputError
from hushmean_cli.files.header import (
    SEARCHED_ROWS,
    Header,
    UnknownColumnError,
    find_header,
    is_blank,
    positions_of,
)
from hushmean_cli.files.table import BATCH_ROWS, Batch, Convention, Table, Wanted
from hushmean_cli.files.values import batch_of_values, text_of
from hushmean_cli.files.wording import listed, quoted

# Excel keeps 15 digits of a number.
_EXACT_BELOW = 1e15

NumberedRow = tuple[int, Sequence[object]]


def read_workbook(stream: IO[bytes], wanted: Wanted, sheet_name: str | None, notes: list[str]) -> Table:
    try:
        with CalamineWorkbook.from_filelike(stream) as book:
            sheet, header = _choose_sheet(book, wanted, sheet_name)
    except PasswordError:
        raise InputError("the workbook has a password: save a copy without one") from None
    except CalamineError as error:
        raise InputError(
            f"not a workbook that can be read ({error}): unzip it if it is an archive, or save it again"
        ) from None
    notes.extend(header.notes())
    # The convention is only for numbers that were typed in as text.
    return Table(_batches(sheet, header, wanted), Convention(".", weak=True))


def _choose_sheet(book: CalamineWorkbook, wanted: Wanted, given: str | None) -> tuple[CalamineSheet, Header]:
    """The one sheet that has the wanted columns."""
    chosen = None
    fitting, reasons = [], []
    for name in _candidates(book, given):
        sheet = book.get_sheet_by_name(name)
        top = [
            (row, list(map(text_of, cells))) for row, cells in itertools.islice(_rows(sheet), SEARCHED_ROWS)
        ]
        try:
            header = find_header(wanted.names, top)
        except UnknownColumnError as error:
            reasons.append(f"sheet {quoted(name)}: {error}")
        else:
            fitting.append(name)
            chosen = chosen or (sheet, header)
    if len(fitting) > 1:
        raise InputError(f"sheets {listed(fitting)} all have these columns: choose one with --sheet")
    if chosen is None:
        raise InputError("; ".join(reasons[:5]) or "it has no visible sheet: name one with --sheet")
    return chosen


def _candidates(book: CalamineWorkbook, given: str | None) -> list[str]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if given is None:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    names = [sheet.name for sheet in sheets]
    if found := [names[position] for position in positions_of(given, names)]:
        return [given] if given in found else found
    raise InputError(f"no sheet {quoted(given)}; the sheets are {listed(names)}")


def _rows(sheet: CalamineSheet) -> Iterator[NumberedRow]:
    row = 0
    try:
        # Calamine keeps the empty rows above the cells in use, but not the empty columns to their left.
        for row, cells in enumerate(sheet.iter_rows() if sheet.height else (), 1):
            yield row, cells
    except (OverflowError, ValueError):
        raise InputError(f"row {row + 1} has a date or a duration out of range: correct it") from None


def _batches(sheet: CalamineSheet, header: Header, wanted: Wanted) -> Generator[Batch, None, None]:
    records = _records(sheet, header, wanted)
    while batch := list(itertools.islice(records, BATCH_ROWS)):
        rows, values = zip(*batch, strict=True)
        yield batch_of_values(rows, values, wanted, _EXACT_BELOW)


def _records(sheet: CalamineSheet, header: Header, wanted: Wanted) -> Iterator[NumberedRow]:
    names = [header.cells[position] for position in header.positions]
    # An id or label merged down over several rows belongs to each; a number is still one observation.
    merged = [
        _rows_merged_upward(sheet, position, header.row) if name in wanted.texts else set()
        for name, position in zip(wanted.names, header.positions, strict=True)
    ]
    above: list[object] = [""] * len(names)
    for row, cells in itertools.islice(_rows(sheet), header.row, None):
        values = above = [
            above[index] if row in merged[index] else cells[position]
            for index, position in enumerate(header.positions)
        ]
        is_repeated_header = all(text_of(value) == name for value, name in zip(values, names, strict=True))
        if not is_repeated_header and not is_blank(map(str, cells)):
            yield row, values


def _rows_merged_upward(sheet: CalamineSheet, position: int, header_row: int) -> set[int]:
    column = position + (sheet.start or (0, 0))[1]
    return {
        index + 1
        for (top, left), (bottom, _) in sheet.merged_cell_ranges or ()
        if left == column and top >= header_row
        for index in range(top + 1, bottom + 1)
    }
