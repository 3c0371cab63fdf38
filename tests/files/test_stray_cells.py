"""A cell in a sheet's far corner is read past or named, in every kind of workbook."""

import struct
import sys

import pytest

from hushmean_cli.files import read_panel, sheet_process
from tests.files.saving import as_ods, as_workbook, as_zip

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="relies on Linux's limit on memory")

TABLE = [["user", "value"], ["a", "1"], ["b", "2"]]


def xlsx(row, column):
    return as_workbook(lambda book: book["data"].cell(row, column, "x"), notes=[["none"]], data=TABLE)


def ods(row, column):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'.format
    line = "<table:table-row>{}</table:table-row>".format
    gap = f'<table:table-row table:number-rows-repeated="{row - 4}"><table:table-cell/></table:table-row>'
    stray = line(f'<table:table-cell table:number-columns-repeated="{column - 1}"/>{cell("x")}')
    rows = "".join(line("".join(map(cell, cells))) for cells in TABLE) + gap + stray
    return as_ods(rows)


def xlsb(row, column):
    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes([len(body)]) + body

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    def line(index, cells):
        written = (record(6, struct.pack("<II", at, 0) + wide(text)) for at, text in cells)
        return record(0, struct.pack("<I", index) + bytes(13)) + b"".join(written)

    rows = b"".join(line(index, enumerate(cells)) for index, cells in enumerate(TABLE))
    rows += line(row - 1, [(column - 1, "x")])
    extent = record(148, struct.pack("<4I", 0, row - 1, 0, column - 1))
    sheet = record(156, struct.pack("<II", 0, 1) + wide("rId1") + wide("data"))
    package = "http://schemas.openxmlformats.org/package/2006/relationships"
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = f'<Relationships xmlns="{package}"><Relationship Id="rId1" Type="{kinds}/{{}}" Target="{{}}"/>'
    link += "</Relationships>"
    return as_zip(
        {
            "_rels/.rels": link.format("officeDocument", "xl/workbook.bin"),
            "xl/workbook.bin": sheet + record(144) + record(132),
            "xl/_rels/workbook.bin.rels": link.format("worksheet", "worksheets/sheet1.bin"),
            "xl/worksheets/sheet1.bin": record(129) + extent + record(145) + rows + record(146),
        }
    )


def xls(row, column):
    def record(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    def section(kind, records):
        return record(0x809, struct.pack("<HH", 0x600, kind) + bytes(12)) + records + record(0xA)

    def label(row, column, text):
        return record(0x204, struct.pack("<4HB", row, column, 0, len(text), 1) + text.encode("utf-16-le"))

    def index(sheet_start):
        return section(
            5, record(0x85, struct.pack("<IHBB", sheet_start, 0, 4, 1) + "data".encode("utf-16-le"))
        )

    def entry(name, kind, child, start, size):
        spelled = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sHBB3i36xiQ", spelled, len(spelled), kind, 1, -1, -1, child, start, size)

    cells = [label(down, across, text) for down, line in enumerate(TABLE) for across, text in enumerate(line)]
    extent = record(0x200, struct.pack("<IIHHH", 0, row, 0, column, 0))
    sheet = section(0x10, extent + b"".join(cells) + label(row - 1, column - 1, "x"))
    # A compound file of 512-byte sectors: the table of sectors, the directory, then eight for the workbook.
    header = bytes.fromhex("d0cf11e0a1b11ae1") + bytes(16) + struct.pack("<5H6x", 0x3E, 3, 0xFFFE, 9, 6)
    header += struct.pack("<10i", 0, 1, 1, 0, 4096, -2, 0, -2, 0, 0)
    sectors = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    directory = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    container = header.ljust(512, b"\xff") + sectors.ljust(512, b"\xff") + directory.ljust(512, b"\0")
    return container + (index(len(index(0))) + sheet).ljust(4096, b"\0")


def test_the_last_cell_of_an_xls_sheet_is_read_past(save):
    panel = read_panel(save(xls(65536, 256)), user="user", numbers=["value"])
    assert (panel.numbers["value"].tolist(), panel.skipped) == ([1, 2], 1)


@pytest.mark.parametrize("write", [xlsx, xlsb, ods])
def test_a_stray_cell_nearby_is_a_row_with_missing_values(read, write):
    panel = read(write(5000, 30))
    assert (panel.numbers["value"].tolist(), panel.skipped) == ([1, 2], 1)


@pytest.mark.parametrize("write", [xlsx, xlsb, ods])
@pytest.mark.parametrize(
    ("row", "column", "address"), [(1048576, 16384, "XFD1048576"), (90000, 702, "ZZ90000")]
)
def test_a_stray_cell_far_away_is_named(refusal, write, row, column, address):
    assert f"sheet 'data' has a cell at {address}, so far from the rest" in refusal(write(row, column))


def test_running_out_of_memory_for_another_reason_is_a_message_too(refusal, monkeypatch):
    monkeypatch.setattr(sheet_process, "_BASE_MEMORY", 100 << 20)
    assert "ran out of memory or crashed" in refusal(xlsx(4000, 1000))
