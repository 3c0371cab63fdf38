"""Finds the cell that stretches a sheet. It is slow, so it runs only once a workbook has failed to load."""

import re
import struct
import zipfile
import zlib
from array import array
from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple
from xml.etree import ElementTree

import numpy as np

# A rectangle is stretched if it has this many cells, and nearly all are empty.
_LARGE_AREA = 1 << 22
_AREA_PER_FILLED_CELL = 10
_ADDRESS = re.compile(r"([A-Z]+)(\d+)")
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
# Record types of xlsb.
_ROW_RECORD, _VALUE_RECORDS, _SHEET_RECORD = 0, range(2, 12), 156

Place = tuple[int, int]  # Row and column, from 1.


class StrayCell(NamedTuple):
    sheet: str
    address: str


def find_stray_cell(stream: IO[bytes], sheet: str | None) -> StrayCell | None:
    """`sheet` is the one that was being loaded. An ods file loads them all as it opens."""
    try:
        with zipfile.ZipFile(stream) as book:
            for name, places in _sheets(book, sheet):
                if place := _farthest_if_stretched(places):
                    return StrayCell(name, _address(*place))
    except (
        zipfile.BadZipFile,
        zlib.error,
        ElementTree.ParseError,
        struct.error,
        EOFError,
        LookupError,
        OverflowError,
        RuntimeError,
        ValueError,
    ):
        pass  # The caller has a message for a file that is damaged, or of another format.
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
        with book.open("content.xml") as part:
            yield from _ods_sheets(part)
    elif sheet is not None:
        is_binary = "xl/workbook.bin" in parts
        index = "workbook.bin" if is_binary else "workbook.xml"
        with book.open(f"xl/{index}") as part:
            link = dict((_xlsb_links if is_binary else _xlsx_links)(part))[sheet]
        links = ElementTree.fromstring(book.read(f"xl/_rels/{index}.rels"))
        target = {each.get("Id"): each.attrib["Target"] for each in links}[link]
        with book.open(target[1:] if target.startswith("/") else f"xl/{target}") as part:
            yield sheet, (_xlsb_places if is_binary else _xlsx_places)(part)


def _xlsx_links(part: IO[bytes]) -> Iterator[tuple[str, str]]:
    for sheet in ElementTree.parse(part).iterfind(".//{*}sheet"):
        yield from ((sheet.attrib["name"], link) for key, link in sheet.items() if key.endswith("}id"))


def _xlsx_places(part: IO[bytes]) -> Iterator[Place]:
    row = 0
    for _, element in ElementTree.iterparse(part):
        if element.tag.endswith("}row"):
            row, column = int(element.get("r", row + 1)), 0
            for cell in element:
                column += 1
                if address := _ADDRESS.fullmatch(cell.get("r", "")):
                    letters = enumerate(reversed(address[1]))
                    column = sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in letters)
                    row = int(address[2])
                if len(cell):  # A cell with only a style takes no room.
                    yield row, column
            element.clear()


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


def _ods_sheets(part: IO[bytes]) -> Iterator[tuple[str, list[Place]]]:
    places: list[Place] = []
    row = 0
    for _, element in ElementTree.iterparse(part):
        if element.tag == f"{_TABLE}table-row":
            row += int(element.get(f"{_TABLE}number-rows-repeated", 1))
            column = 0
            for cell in element:
                column += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                if _VALUE_TYPE in cell.attrib:
                    places.append((row, column))
            element.clear()
        elif element.tag == f"{_TABLE}table":
            yield element.get(f"{_TABLE}name", ""), places
            places, row = [], 0
