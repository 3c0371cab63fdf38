"""Shows that no quoted cell holds a row of data, which a stray quote in another row could have put there."""

import copy
import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from hushmean.errors import InputError
from hushmean_cli.files.date_spelling import DATE_SHAPE
from hushmean_cli.files.header import Header, is_blank
from hushmean_cli.files.spelling import is_boolean, is_number
from hushmean_cli.files.table import PADDING


class Span(NamedTuple):
    """The lines of a row that has several."""

    first: int
    last: int


class _Row(NamedTuple):
    last_line: int
    wanted_cells: list[str]


def swallowed_rows(span: Span) -> InputError:
    return InputError(
        f"row {span.first} opens a quote that swallows the rows down to {span.last}: "
        "close it on its own row, or remove it; if they are one cell, take out its line breaks"
    )


def check_spans(text: Iterable[str], spans: Sequence[Span], delimiter: str, header: Header) -> None:
    """Refuse if a row of data could start on a later line of any span. `text` starts at line 1.

    Every row that passes therefore starts where it would start whatever the rows above it held.
    """
    [lines] = itertools.tee(text, 1)  # A copy of it can read ahead.
    wanted = header.wanted
    position = dict(zip(wanted.names, header.positions, strict=True))

    def could_be_read(name: str, cell: str) -> bool:
        if name in header.inner_keys:
            return cell.startswith(("{", "["))
        is_date = name in wanted.dates and re.match(DATE_SHAPE, cell) is not None
        return is_date or is_number(cell) or is_boolean(cell)

    def row_from(line: int, ahead: Iterator[str]) -> _Row | None:
        reader = csv.reader(ahead, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            cells = next(reader, [])
        except csv.Error:
            return None
        if (
            header.has_room_for(cells)
            and is_blank(cells[len(header.cells) :])
            and all(could_be_read(name, cells[position[name]].strip(PADDING)) for name in wanted.numbers)
        ):
            return _Row(line + reader.line_num - 1, [cells[at] for at in header.positions])
        return None

    lines_read = 0
    for span in spans:
        for _ in range(span.first - 1 - lines_read):
            next(lines)
        readings = []
        for line in range(span.first, span.last + 1):
            readings.append(row_from(line, copy.copy(lines)))
            next(lines)
        lines_read = span.last
        # After line breaks in a first column, the rest of the row is that very row again.
        if any(reading not in (None, readings[0]) for reading in readings[1:]):
            raise swallowed_rows(span)
