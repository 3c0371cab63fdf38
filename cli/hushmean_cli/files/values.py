"""Turns the typed values of JSON, Parquet and workbooks into the cells that a CSV file would hold."""

import datetime
import math
import sys
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from hushmean.arrays import Ints
from hushmean_cli.files.table import USUAL_EVENTS, Batch, NumberCells, Wanted
from hushmean_cli.files.wording import cell_error, quoted

# Whole numbers from here on are rounded, so two long ids may have become one.
DOUBLE_LIMIT = 2.0**53


def batch_of_values(
    row_numbers: Sequence[int], records: Sequence[Sequence[object]], wanted: Wanted, exact_below: float
) -> Batch:
    """Each record holds one value for each of `wanted.names`."""
    batch = Batch(np.array(row_numbers, np.int64), {}, {})
    for index, name in enumerate(wanted.names):
        add_values(batch, name, [record[index] for record in records], wanted, exact_below)
    return batch


def add_values(
    batch: Batch, name: str, values: Sequence[object], wanted: Wanted, exact_below: float = DOUBLE_LIMIT
) -> None:
    if name == USUAL_EVENTS:  # Nobody named this column, so nothing in it is an error.
        values = [value if type(value) is str else "" for value in values]
    if name in wanted.texts:
        batch.texts[name] = _text_cells(values, batch.rows, name, exact_below)
    if name in wanted.numbers:
        batch.numbers[name] = _number_cells(values, batch.rows, name)


def _text_cells(values: Sequence[object], rows: Ints, column: str, exact_below: float) -> pa.Array:
    texts = []
    for index, value in enumerate(values):
        if type(value) is float and abs(value) >= exact_below:
            raise cell_error(
                rows[index],
                column,
                f"{value:.6g} is stored as a number too long to keep its digits, so different ids may have "
                "become one: export the column as text",
            )
        texts.append(value if type(value) is str else _single_text(value, rows[index], column))
    return _strings(texts, rows, column)


def _number_cells(values: Sequence[object], rows: Ints, column: str) -> NumberCells:
    texts: list[str | None] = [None] * len(values)
    stored = [0.0] * len(values)
    for index, value in enumerate(values):
        # Not isinstance, to which a bool is an int.
        if (type(value) is float or type(value) is int) and abs(value) <= sys.float_info.max:
            stored[index] = value
        else:
            texts[index] = _single_text(value, rows[index], column)
    return NumberCells(_strings(texts, rows, column), np.array(stored, np.float64))


def text_of(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return "true" if value else "false"
        case float() if math.isnan(value):
            return ""
        case float() if value.is_integer():  # Workbooks, and pandas around a gap, store the id 7 as 7.0.
            return str(int(value))
        case bytes():
            return value.decode() if value.isascii() and value.decode().isprintable() else f"0x{value.hex()}"
        case datetime.date() | datetime.time():
            return value.isoformat()
        case _:
            return str(value)


def _single_text(value: object, row: int, column: str) -> str:
    if isinstance(value, list):
        fix = f"give each value a row of its own, or name one of its keys, as in {quoted(column + '.key')}"
        raise cell_error(row, column, f"this is a list: {fix}")
    if isinstance(value, tuple | dict):  # A JSON object is a tuple of pairs.
        example = quoted(f"{column}.{next(iter(dict(value)), 'key')}")
        raise cell_error(row, column, f"this is an object: name one of its keys, as in {example}")
    return text_of(value)


def _strings(texts: Sequence[str | None], rows: Ints, column: str) -> pa.Array:
    try:
        return pa.array(texts, pa.string())
    except UnicodeEncodeError as error:  # JSON can spell half of a surrogate pair.
        raise cell_error(
            rows[texts.index(error.object)], column, "the text holds half a character: export it again"
        ) from None
