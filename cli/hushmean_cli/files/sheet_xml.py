"""Reads a sheet's XML for what calamine does not tell: merged cells in ods, and formulas in xlsx."""

import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import IO
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

# Calamine has its own message for a file that is damaged, or of another format.
UNREADABLE = (
    *(zipfile.BadZipFile, zlib.error, ElementTree.ParseError),
    *(EOFError, LookupError, OverflowError, RuntimeError, ValueError),
)
_ADDRESS = re.compile(r"([A-Z]+)(\d+)")
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
# A program that cannot calculate leaves this request for Excel, which clears it on saving.
_TO_BE_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)|calcOnSave=["'](?:0|false)""")
_FORMULA = re.compile(rb"[<:]f[ >]")
_MERGE = re.compile(rb"""number-rows-spanned=["'](?!1["'])""")
_CHUNK, _OVERLAP = 1 << 20, 64


def find_ods_merges(stream: IO[bytes], sheet: str) -> list[tuple[int, int, int]]:
    """The column, the first row and the last, each from 1."""
    with suppress(*UNREADABLE), zipfile.ZipFile(stream) as book:
        if _holds(book, "content.xml", _MERGE):
            return [
                (column, row, row + rows - 1)
                for name, row, column, cell in list_ods_cells(book)
                if name == sheet and (rows := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1
            ]
    return []


def find_unchecked_formulas(stream: IO[bytes], sheet: str) -> dict[int, dict[int, bool]]:
    """In a workbook that no spreadsheet has calculated, whether each formula holds 0, by column and row."""
    found = defaultdict[int, dict[int, bool]](dict)
    with suppress(*UNREADABLE), zipfile.ZipFile(stream) as book:
        if _holds(book, "xl/workbook.xml", _TO_BE_CALCULATED):
            part = find_part(book, "workbook.xml", find_xlsx_link(book, sheet))
            for row, column, cell in list_xlsx_cells(book, part) if _holds(book, part, _FORMULA) else ():
                if cell.find("{*}f") is not None and (result := cell.findtext("{*}v")):
                    found[column][row] = result == "0"
    return found


def find_xlsx_link(book: zipfile.ZipFile, sheet: str) -> str:
    sheets = ElementTree.fromstring(book.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    return {each.get("name"): link for each in sheets for key, link in each.items() if key.endswith("}id")}[
        sheet
    ]


def find_part(book: zipfile.ZipFile, index: str, link: str) -> str:
    links = ElementTree.fromstring(book.read(f"xl/_rels/{index}.rels"))
    target = {each.get("Id"): each.attrib["Target"] for each in links}[link]
    return target[1:] if target.startswith("/") else f"xl/{target}"


def list_xlsx_cells(book: zipfile.ZipFile, part: str) -> Iterator[tuple[int, int, Element]]:
    row = 0
    with book.open(part) as xml:
        for _, element in ElementTree.iterparse(xml):
            if element.tag.endswith("}row"):
                row, column = int(element.get("r", row + 1)), 0
                for cell in element:
                    column += 1
                    if address := _ADDRESS.fullmatch(cell.get("r", "")):
                        letters = enumerate(reversed(address[1]))
                        column = sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in letters)
                        row = int(address[2])
                    yield row, column, cell
                element.clear()


def list_ods_cells(book: zipfile.ZipFile) -> Iterator[tuple[str, int, int, Element]]:
    """Each with its sheet. A cell that is repeated comes once, at its last row and column."""
    sheet, row = "", 0
    with book.open("content.xml") as xml:
        for event, element in ElementTree.iterparse(xml, ("start", "end")):
            if (event, element.tag) == ("start", f"{_TABLE}table"):
                sheet, row = element.get(f"{_TABLE}name", ""), 0
            elif (event, element.tag) == ("end", f"{_TABLE}table-row"):
                row, column = row + int(element.get(f"{_TABLE}number-rows-repeated", 1)), 0
                for cell in element:
                    column += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                    yield sheet, row, column, cell
                element.clear()


def _holds(book: zipfile.ZipFile, part: str, sign: re.Pattern[bytes]) -> bool:
    """Parsing is slow, and most workbooks have nothing to find."""
    with book.open(part) as xml:
        end = b""
        while chunk := xml.read(_CHUNK):
            if sign.search(end + chunk):
                return True
            end = chunk[-_OVERLAP:]
    return False
