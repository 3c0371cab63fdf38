"""Works out a delimited file's separator: the one under which the header has the wanted columns."""

import csv
import itertools
import re
from collections.abc import Sequence
from typing import TextIO

from hushmean_cli.files.header import SEARCHED_ROWS, Header, find_header, likeness
from hushmean_cli.files.table import Convention, Wanted

_DELIMITERS = ",\t;|"
_EXCEL_HINT = re.compile(r'"?sep=([^"\n])"?[,;\t ]*\n', re.IGNORECASE)

NumberedRows = list[tuple[int, list[str]]]


def find_layout(text: TextIO, wanted: Wanted, given: str | None) -> tuple[str, Header]:
    """The delimiter and the header. Leaves `text` at the line after the header."""
    lines = [line.replace("\ufeff", "") for line in itertools.islice(text, SEARCHED_ROWS)]
    if hint := _EXCEL_HINT.fullmatch(lines[0] if lines else ""):
        given, lines[0] = given or hint[1], "\n"
    readings = {delimiter: _split(lines, delimiter) for delimiter in given or _DELIMITERS}
    delimiter = max(readings, key=lambda delimiter: _fit(wanted.needed, readings[delimiter]))
    header = find_header(wanted, readings[delimiter])
    text.seek(0)
    for _ in range(header.row):
        text.readline()
    return delimiter, header


def convention_of(delimiter: str) -> Convention:
    # Spreadsheets write commas between cells where the decimal mark is a point, and semicolons where it is
    # a comma. They write tabs everywhere.
    return {",": Convention("."), ";": Convention(",")}.get(delimiter, Convention(".", weak=True))


def _split(lines: Sequence[str], delimiter: str) -> NumberedRows:
    # Not strict: a title need not be valid CSV.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return [(reader.line_num, cells) for cells in reader]


def _fit(names: Sequence[str], rows: NumberedRows) -> tuple[int, int, int]:
    """The earliest row with all the names wins, so that no cell below the header has a say."""
    nearest = (0, 0, 0)
    for row, cells in rows:
        matches, could_be_names = likeness(names, cells)
        if matches == len(names):
            return matches, -row, could_be_names
        nearest = max(nearest, (matches, 0, could_be_names))
    return nearest
