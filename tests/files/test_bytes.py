"""Encodings, compression and files that cannot be opened."""

import bz2
import gzip
import lzma
import os
from pathlib import Path

import pytest

from hushmean.errors import InputError
from hushmean_cli.files import read_panel
from tests.files.saving import as_parquet, as_workbook, as_zip

TABLE = b"user,value\n" + b"".join(b"u%d,%d\n" % (n, n) for n in range(300))


def test_windows_1252_is_found_however_late_it_shows(save):
    content = b"user,value\n" + b"a,1\n" * 300_000 + "Zoë,2\n".encode("cp1252")
    panel = read_panel(save(content), user="user", numbers=["value"], labels=["user"])
    assert panel.labels["user"].names == ("a", "Zoë")
    assert "row 300002 is not UTF-8, so the file was read as Windows-1252" in panel.notes[0]


def test_another_code_page_needs_its_name(read, refusal):
    content = "имя,value\nОля,1\n".encode("cp1251")
    assert "--encoding" in refusal(content, user="имя")
    panel = read(content, user="имя", labels=["имя"], encoding="cp1251")
    assert (panel.labels["имя"].names, panel.notes) == (("Оля",), ())


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("user,value\nZoë,1\n".encode() + b"Zo\xeb,2\n", {}, "row 3 is not UTF-8 although row 2 is"),
        (b"user,value\n\x81\x40,1\n", {}, "row 2 is neither UTF-8 nor Windows-1252"),
        (b"\xef\xbb\xbfuser,value\nZo\xeb,2\n", {}, "row 2 is not valid utf-8:"),
        (b"user,value\nZo\xeb,2\n", {"encoding": "utf-8"}, "row 2 is not valid utf-8:"),
        (b"user,value\na,1\n", {"encoding": "utf-16"}, "row 1 is not valid utf-16"),
        ("user,value\na,12".encode("utf-16")[:-1], {}, "row 2 is not valid utf-16"),
        (bytes(range(256)), {}, "not a format that can be read"),
    ],
)
def test_bytes_that_do_not_decode_are_refused(refusal, content, options, message):
    assert message in refusal(content, **options)


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_a_compressed_file_cut_short_is_refused(refusal, compress):
    assert "cut short" in refusal(compress(TABLE)[:-4])


def test_a_gzip_with_a_wrong_checksum_is_refused(refusal):
    packed = gzip.compress(TABLE)
    assert "damaged" in refusal(packed[:-8] + bytes(4) + packed[-4:])


def test_every_member_of_a_gzip_is_read(read):
    assert read(gzip.compress(b"user,value\na,1\n") + gzip.compress(b"b,2\n")).user_count == 2


def test_a_parquet_file_or_workbook_cut_short_is_refused(refusal):
    assert "Parquet file is cut short" in refusal(as_parquet(user=["a"], value=[1])[:-10])
    assert "not a workbook that can be read" in refusal(as_workbook(data=[["user", "value"], ["a", 1]])[:-50])


SMALL_TABLES = {
    "text": "user,value\na,7\n".encode("utf-16"),
    "gzip": gzip.compress(b"user,value\na,7\n"),
    "parquet": as_parquet(user=["a"], value=[7]),
    "workbook": as_workbook(data=[["user", "value"], ["a", 7]]),
}


@pytest.mark.parametrize("form", SMALL_TABLES)
def test_a_zip_with_one_table_opens(read, form):
    litter = ["export/", "__MACOSX/export/._panel", "export/.DS_Store", "Thumbs.db", "~$panel", "README.txt"]
    content = as_zip({**dict.fromkeys(litter, ""), "./export/panel": SMALL_TABLES[form]})
    assert read(content).numbers["value"].tolist() == [7]
    assert read(gzip.compress(content)).numbers["value"].tolist() == [7]


def test_a_zip_without_one_table_names_the_cause(refusal):
    assert "several tables ('a.csv', 'b.csv'): unzip it" in refusal(as_zip({"a.csv": TABLE, "b.csv": TABLE}))
    assert "no table in it" in refusal(as_zip({".DS_Store": ""}))
    assert "no table in it" in refusal(as_zip({}))


@pytest.mark.parametrize(
    ("offset", "byte", "cause"),
    [(8, 1, "has a password"), (10, 9, "kind of compression"), (16, 0, "damaged")],
)
def test_a_zip_that_cannot_be_unpacked_names_the_cause(refusal, offset, byte, cause):
    content = bytearray(as_zip({"a.csv": TABLE}))
    content[content.index(b"PK\x01\x02") + offset] = byte
    assert cause in refusal(content)


def test_unpacking_has_an_end(refusal):
    content = TABLE
    for _ in range(5):
        content = as_zip({"inner.zip": content})
    assert "unpack it first" in refusal(content)


@pytest.mark.parametrize("name", ["absent.csv", "."])
def test_a_path_that_is_no_file_is_named(tmp_path, name):
    with pytest.raises(InputError, match="cannot be read") as caught:
        read_panel(str(tmp_path / name), user="user", numbers=["value"])
    assert str(tmp_path / name) in str(caught.value)


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="needs /dev/fd")
def test_a_pipe_given_by_name_is_read():
    reading, writing = os.pipe()
    os.write(writing, TABLE)
    os.close(writing)
    try:
        assert read_panel(f"/dev/fd/{reading}", user="user", numbers=["value"]).user_count == 300
    finally:
        os.close(reading)
