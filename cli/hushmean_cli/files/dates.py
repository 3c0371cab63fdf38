"""Turns the dates in a column into numbers, and sees that it holds only one or the other."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hushmean.arrays import Bools, Floats, Ints
from hushmean_cli.files.date_spelling import DATE_SHAPE, UnreadableDateError, days_since_1970
from hushmean_cli.files.decimal_mark import Cell
from hushmean_cli.files.epochs import are_compact_dates
from hushmean_cli.files.table import NumberCells
from hushmean_cli.files.texts import SHORTENED
from hushmean_cli.files.values import text_of
from hushmean_cli.files.wording import cell_error, quoted

_ISO = r"^(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,6})?"
_OFFSET = r"(?:Z|[+-][01]\d:[0-5]\d)"


class DateColumn:
    def __init__(self, name: str, order: str | None, takes_epochs: bool = False) -> None:
        self._takes_epochs = takes_epochs
        self._name = name
        self._order = order
        self._first_date: Cell | None = None
        self._first_other: Cell | None = None

    @property
    def has_dates(self) -> bool:
        return self._first_date is not None

    def as_numbers(self, cells: NumberCells, rows: Ints) -> NumberCells:
        """Cells must be trimmed, and none missing. Plain numbers pass through."""
        is_date = np.asarray(pc.match_substring_regex(cells.text, DATE_SHAPE).fill_null(False), np.bool_)
        self._first_date = self._first_date or _first(is_date, cells, rows)
        self._first_other = self._first_other or _first(~is_date, cells, rows)
        if self._first_date is None:
            if self._takes_epochs:
                self._check_digits(cells, rows)
            return cells
        days = self._days(cells.text.filter(is_date), rows[is_date])
        if self._first_other is not None:
            date, other = self._first_date, self._first_other
            raise cell_error(
                other.row,
                self._name,
                f"{quoted(other.text)} is not a date, but {quoted(date.text)} in row {date.row} is: "
                "write the whole column as dates, or as numbers",
            )
        return NumberCells(pa.nulls(len(rows), pa.string()), days)

    def notes(self, values: Floats) -> list[str]:
        if are_compact_dates(values).all() or _could_be_spreadsheet_dates(values):
            return [
                f"read {values[0]:.10g} in {quoted(self._name)} as a plain number; "
                "if the column holds dates, write them as 2024-01-31"
            ]
        return []

    def _check_digits(self, cells: NumberCells, rows: Ints) -> None:
        is_short = pc.match_substring_regex(cells.text, SHORTENED).fill_null(False)
        if cell := _first(np.asarray(is_short, np.bool_), cells, rows):
            problem = "is a time that a spreadsheet has shortened: use the file as it was exported"
            raise cell_error(cell.row, self._name, f"{quoted(cell.text)} {problem}")

    def _days(self, text: pa.Array, rows: Ints) -> Floats:
        if (days := _read_iso(text)) is not None:
            return days
        encoded = text.dictionary_encode()
        codes: Ints = encoded.indices.to_numpy()
        days = np.empty(len(encoded.dictionary))
        for code, cell in enumerate(encoded.dictionary.to_pylist()):
            try:
                days[code] = days_since_1970(cell, self._order)
            except UnreadableDateError as error:
                row = rows[np.argmax(codes == code)]
                raise cell_error(row, self._name, f"{quoted(cell)} {error}") from None
        return days[codes]


def _read_iso(text: pa.Array) -> Floats | None:
    """A shortcut for times as programs write them, of which a log has a new one in every row."""
    for zone, kind in (("", pa.timestamp("us")), (_OFFSET, pa.timestamp("us", "UTC"))):
        if pc.all(pc.match_substring_regex(text, f"{_ISO}{zone}$")).as_py():
            with suppress(pa.ArrowInvalid):
                days: Floats = text.cast(kind).cast(pa.int64()).to_numpy() / 86_400e6
                return days
    return None


def _first(flags: Bools, cells: NumberCells, rows: Ints) -> Cell | None:
    if not flags.any():
        return None
    index = int(flags.argmax())
    text = cells.text[index].as_py()
    if text is None and cells.stored is not None:
        text = text_of(float(cells.stored[index]))
    return Cell(int(rows[index]), text)


def _could_be_spreadsheet_dates(values: Floats) -> bool:
    """A date that has lost its format shows as days since 1900. These are the years 1990 to 2049."""
    return bool(32_874 <= values.min() <= values.max() < 54_789)
