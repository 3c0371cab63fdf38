"""Finds the cell that stretches a sheet. It is slow, so it runs only once a workbook has failed to load."""

import itertools
import struct
import zipfile
from array import array
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import IO, NamedTuple

import numpy as np

from hushmean_cli.files.sheet_xml import (
    UNREADABLE,
    find_part,
    find_xlsx_link,
    list_ods_cells,
    list_xlsx_cells,
)

# A rectangle is stretched if it has this many cells, and nearly all are empty.
_LARGE_AREA = 1 << 22
_AREA_PER_FILLED_CELL = 10
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
# Record types of xlsb.
_ROW_RECORD, _VALUE_RECORDS, _SHEET_RECORD = 0, range(2, 12), 156

Place = tuple[int, int]  # Row and column, from 1.


class StrayCell(NamedTuple):
    sheet: str
    address: str


def find_stray_cell(stream: IO[bytes], sheet: str | None) -> StrayCell | None:
    """`sheet` is the one that was being loaded. An ods file loads them all as it opens."""
    with suppress(*UNREADABLE, struct.error), zipfile.ZipFile(stream) as book:
        for name, places in _sheets(book, sheet):
            if place := _farthest_if_stretched(places):
                return StrayCell(name, _address(*place))
    return None


def _farthest_if_stretched(places: Iterable[Place]) -> Place | None:
    flat = array("q")
    for place in places:
        flat.extend(place)
    if not flat:
        return None
    cells = np.asarray(flat).reshape(-1, 2)
    if (np.ptp(cells, axis=0) + 1.0).prod() < max(_LARGE_AREA, _AREA_PER_FILLED_CELL * len(cells)):
        return None
    # In units of the table's own height and width.
    distances = np.abs(cells - np.median(cells, axis=0))
    row, column = cells[(distances / (np.median(distances, axis=0) + 1)).sum(axis=1).argmax()]
    return int(row), int(column)


def _address(row: int, column: int) -> str:
    letters = ""
    while column > 0:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row}"


def _sheets(book: zipfile.ZipFile, sheet: str | None) -> Iterator[tuple[str, Iterable[Place]]]:
    parts = book.namelist()
    if "content.xml" in parts:
        for name, cells in itertools.groupby(list_ods_cells(book), key=lambda cell: cell[0]):
            yield name, ((row, column) for _, row, column, cell in cells if _VALUE_TYPE in cell.attrib)
    elif sheet is not None and "xl/workbook.bin" in parts:
        with book.open("xl/workbook.bin") as index:
            link = dict(_xlsb_links(index))[sheet]
        with book.open(find_part(book, "workbook.bin", link)) as part:
            yield sheet, _xlsb_places(part)
    elif sheet is not None:
        found = list_xlsx_cells(book, find_part(book, "workbook.xml", find_xlsx_link(book, sheet)))
        # A cell with only a style takes no room.
        yield sheet, ((row, column) for row, column, cell in found if len(cell))


def _xlsb_links(part: IO[bytes]) -> Iterator[tuple[str, str]]:
    for kind, body in _xlsb_records(part):
        if kind == _SHEET_RECORD:
            link_end = 12 + 2 * struct.unpack_from("<I", body, 8)[0]
            yield body[link_end + 4 :].decode("utf-16-le"), body[12:link_end].decode("utf-16-le")


def _xlsb_places(part: IO[bytes]) -> Iterator[Place]:
    row = 0
    for kind, body in _xlsb_records(part):
        if kind == _ROW_RECORD:
            row = struct.unpack_from("<I", body)[0] + 1
        elif kind in _VALUE_RECORDS:
            yield row, struct.unpack_from("<I", body)[0] + 1


def _xlsb_records(part: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    def seven_bits_a_byte() -> int | None:
        number = 0
        for shift in range(0, 28, 7):
            if not (byte := part.read(1)):
                return None
            number |= (byte[0] & 0x7F) << shift
            if byte[0] < 0x80:
                break
        return number

    while (kind := seven_bits_a_byte()) is not None:
        yield kind, part.read(seven_bits_a_byte() or 0)
