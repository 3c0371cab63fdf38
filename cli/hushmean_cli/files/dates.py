"""Turns the dates in a column into numbers, and sees that it holds only one or the other."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hushmean.arrays import Bools, Floats, Ints
from hushmean_cli.files.date_spelling import DATE_SHAPE, UnreadableDateError, days_since_1970
from hushmean_cli.files.decimal_mark import Cell
from hushmean_cli.files.table import NumberCells
from hushmean_cli.files.values import text_of
from hushmean_cli.files.wording import cell_error, quoted


class DateColumn:
    def __init__(self, name: str, order: str | None) -> None:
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
        if not self.has_dates and (_could_be_compact_dates(values) or _could_be_spreadsheet_dates(values)):
            return [
                f"read {values[0]:.10g} in {quoted(self._name)} as a plain number; "
                "if the column holds dates, write them as 2024-01-31"
            ]
        return []

    def _days(self, text: pa.Array, rows: Ints) -> Floats:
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


def _could_be_compact_dates(values: Floats) -> bool:
    if not 1900_01_01 <= values.min() <= values.max() <= 2099_12_31:
        return False
    month, day = np.divmod(values % 10_000, 100)
    return bool((np.isin(month, range(1, 13)) & np.isin(day, range(1, 32))).all())
