"""Reads CSV and its relatives, a block of lines at a time.

Arrow's parser is several times faster than the standard library's, but it accepts broken quoting without a
word and does not count lines. So it gets only blocks that hold one well-formed row on each line. The strict
parser gets the rest, and words every error.
"""

import csv
import io
import itertools
import operator
import re
from collections.abc import Generator, Iterator
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from hushmean.arrays import Ints
from hushmean.errors import InputError
from hushmean_cli.files.dialect import convention_of, find_layout
from hushmean_cli.files.header import Header, is_blank
from hushmean_cli.files.nested import InnerColumns
from hushmean_cli.files.quoted_rows import Span, check_spans, swallowed_rows
from hushmean_cli.files.spelling import is_boolean
from hushmean_cli.files.table import PADDING, Batch, NumberCells, Table, Wanted
from hushmean_cli.files.values import add_values
from hushmean_cli.files.wording import counted

BLOCK_CHARACTERS = 2 << 20
# Room for any real cell, yet an unclosed quote cannot pull the whole file into memory.
_LONGEST_CELL = 16 << 20
_HAS_A_DIGIT = re.compile(r"\d")


def read_delimited(
    text: TextIO, wanted: Wanted, delimiter: str | None, notes: list[str], *, isolate_users: bool = False
) -> Table:
    csv.field_size_limit(_LONGEST_CELL)
    try:
        delimiter, header = find_layout(text, wanted, delimiter)
    except csv.Error:
        raise InputError("its first rows hold a cell of over 16 million characters: is it a table?") from None
    notes.extend(header.notes())
    return Table(_Body(text, delimiter, header).batches(isolate_users), convention_of(delimiter))


class _Body:
    """The rows below the header."""

    def __init__(self, text: TextIO, delimiter: str, header: Header) -> None:
        self._text = text
        self._wanted = header.wanted
        self._inner = InnerColumns(header.inner_keys, header.cells)
        self._delimiter = delimiter
        self._header = header
        self._lines_read = header.row
        # Cells in each row. The first row fixes it, as a trailing delimiter may be on the header alone or
        # on the data alone.
        self._width: int | None = None
        header_breaks = "".join(header.cells).count("\n")
        self._spans = [Span(header.row - header_breaks, header.row)] if header_breaks else []

    def batches(self, isolate_users: bool) -> Generator[Batch, None, None]:
        while block := self._text.read(BLOCK_CHARACTERS) + self._text.readline():
            # Files joined end to end have a byte-order mark at each join.
            block = block.replace("\ufeff", "").removesuffix("\n") + "\n"
            yield self._parse_regular(block) or self._parse_strictly(block)
            if not isolate_users:
                self._spans.clear()
        if isolate_users and self._spans:
            self._text.seek(0)
            check_spans(self._lines(), self._spans, self._delimiter, self._header)
        self._inner.check_found()

    def _lines(self) -> Iterator[str]:
        return (line.replace("\ufeff", "") for line in self._text)

    def _parse_regular(self, block: str) -> Batch | None:
        """None unless the strict parser would read the block in the same way."""
        width = len(self._header.cells)
        if self._width not in (None, width) or not self._is_simply_quoted(block):
            return None
        names = [str(position) for position in range(width)]
        picked = [names[position] for position in self._header.positions]
        try:
            table = arrow_csv.read_csv(
                pa.py_buffer(block.encode()),
                arrow_csv.ReadOptions(column_names=names, use_threads=False),
                arrow_csv.ParseOptions(delimiter=self._delimiter, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(
                    include_columns=sorted(set(picked)), column_types=dict.fromkeys(picked, pa.string())
                ),
            )
        except pa.ArrowInvalid:
            return None
        columns = [table[name].combine_chunks() for name in picked]
        if self._may_hold_a_blank_row_or_header(columns):
            return None
        rows = np.arange(table.num_rows) + self._lines_read + 1
        self._lines_read += table.num_rows
        self._width = width
        return self._as_batch(rows, columns)

    def _as_batch(self, rows: Ints, columns: list[pa.Array]) -> Batch:
        batch = Batch(rows, {}, {})
        for name, column in zip(self._wanted.names, columns, strict=True):
            if name in self._inner:
                cells = zip(column.to_pylist(), rows.tolist(), strict=True)
                values = [self._inner.read(name, cell, row) for cell, row in cells]
                add_values(batch, name, values, self._wanted)
                continue
            if name in self._wanted.texts:
                batch.texts[name] = column
            if name in self._wanted.numbers:
                batch.numbers[name] = NumberCells(column)
        return batch

    def _is_simply_quoted(self, block: str) -> bool:
        if self._delimiter == " " or not self._delimiter.isascii():
            return False
        if '"' not in block:
            return True
        delimiter = rf"\x{ord(self._delimiter):02x}"
        cell = rf'(?:"(?:[^"\n]|"")*"|[^"\n{delimiter}]*)'
        return bool(pc.match_substring_regex(block, rf"^(?:{cell}[{delimiter}\n])*$").as_py())

    def _may_hold_a_blank_row_or_header(self, columns: list[pa.Array]) -> bool:
        blank = repeated = pa.scalar(True)
        for column, position in zip(columns, self._header.positions, strict=True):
            trimmed = pc.utf8_trim(column, PADDING)
            blank = pc.and_(blank, pc.equal(trimmed, ""))
            repeated = pc.and_(repeated, pc.equal(trimmed, self._header.cells[position].strip(PADDING)))
        return bool(pc.any(pc.or_(blank, repeated)).as_py())

    def _parse_strictly(self, block: str) -> Batch:
        # A quoted cell can run past the block's end, and then the parser reads on from the file.
        lines = itertools.chain(io.StringIO(block), self._lines())
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True, strict=True)
        pick = operator.itemgetter(*self._header.positions, self._header.positions[0])  # Always a tuple.
        names = pick(self._header.cells)
        named_width = len(self._header.cells)
        offset, block_lines = self._lines_read, block.count("\n")
        rows, picked = [], []
        done = 0
        try:
            for cells in reader:
                row, done = offset + done + 1, reader.line_num
                if offset + done > row:
                    self._spans.append(Span(row, offset + done))
                is_repeated_header = len(cells) == named_width and pick(cells) == names
                if not is_repeated_header and not is_blank(cells):
                    if len(cells) != self._width or len(cells) > named_width:
                        self._check_width(row, cells)
                    if offset + done > row:
                        self._check_for_swallowed_rows(row, cells)
                    rows.append(row)
                    picked.append(pick(cells))
                if done >= block_lines:
                    break
        except csv.Error:
            raise _broken_quote(offset + done + 1) from None
        self._lines_read += done
        columns = [
            pa.array(map(operator.itemgetter(index), picked), pa.string(), size=len(picked))
            for index in range(len(self._header.positions))
        ]
        return self._as_batch(np.array(rows, np.int64), columns)

    def _check_width(self, row: int, cells: list[str]) -> None:
        """One cell too many or too few shifts the others, so no ragged row is padded or cut."""
        names = self._header.cells
        if self._width is None and self._header.has_room_for(cells):
            self._width = len(cells)
        if len(cells) == self._width and is_blank(cells[len(names) :]):
            return
        model, expected = "the header has", len(names)
        if self._width not in (None, len(names), len(cells)):
            model, expected = "the rows above have", self._width or 0
        fix = (
            f"put quotes around any cell that holds {self._delimiter!r}"
            if len(cells) > expected
            else "complete the row, or delete it if it is not data"
        )
        raise InputError(f"row {row} has {counted(len(cells), 'cell')} but {model} {expected}: {fix}")

    def _check_for_swallowed_rows(self, row: int, cells: list[str]) -> None:
        """Two stray quotes, such as ditto marks, make valid CSV of which one cell holds whole rows."""
        position = dict(zip(self._wanted.names, self._header.positions, strict=True))
        lines = [line.split(self._delimiter) for line in self._delimiter.join(cells).split("\n")]
        if all(
            len(line) == len(cells)
            and all(_is_like_a_value(line[position[name]]) for name in self._wanted.numbers)
            for line in (lines[0], lines[1], lines[-1])
        ):
            raise swallowed_rows(Span(row, row + len(lines) - 1))


def _is_like_a_value(cell: str) -> bool:
    return _HAS_A_DIGIT.search(cell) is not None or is_boolean(cell.strip(PADDING))


def _broken_quote(row: int) -> InputError:
    return InputError(
        f'row {row} opens a quote that does not close at the end of its cell: close it, and write "" for a '
        "quote inside a cell"
    )
