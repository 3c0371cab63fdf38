"""Turns bytes into text. The whole file is checked first, since one late byte can change the answer."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, TextIO

from hushmean.errors import InputError
from hushmean_cli.files.source import first_bytes

_CHUNK = 1 << 20
# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Signs of a binary file. Padding (0) and the delimiter of Hive exports (1) do occur in text.
_CONTROL_BYTES = re.compile(rb"[\x02-\x08\x0e-\x19]")
# Decoding with surrogateescape leaves each bad byte as a lone surrogate.
_BAD_BYTE = re.compile("[\udc80-\udcff]")
_FIRST_LINE = re.compile(rb"[\r\n\0]*[^\r\n]*")
# In these, an escape sequence changes the meaning of the bytes that follow it.
_SHIFTING = ("iso2022", "hz", "utf-7")
_FIX = "save the file as UTF-8, or name its encoding with --encoding"


@contextmanager
def open_text(stream: IO[bytes], encoding: str, errors: str = "strict") -> Iterator[TextIO]:
    """The text from its start, with every kind of line end turned into a newline."""
    stream.seek(0)
    text = io.TextIOWrapper(stream, encoding, errors)
    try:
        yield text
    finally:
        text.detach()  # Otherwise the wrapper closes the stream.


def choose_encoding(
    stream: IO[bytes], given: str | None, notes: list[str], *, isolate_users: bool = False
) -> str:
    """An encoding under which the whole stream decodes.

    One row can tip a file from UTF-8 to Windows-1252 only if the others are ASCII, which both read alike.
    """
    start = first_bytes(stream, 4096)
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if start.startswith(mark)), None)
    if isolate_users and not (marked or given):
        _check_first_line_agrees(start)
    if known := marked or given or _unmarked_utf16(start):
        if not _decodes(stream, known):
            name = known.removesuffix("-sig")
            raise InputError(f"row {_first_bad_row(stream, known)} is not valid {name}: {_FIX}")
        if isolate_users and codecs.lookup(known).name.startswith(_SHIFTING):
            _check_shifts_end_with_their_line(stream, known)
        return known
    if len(_CONTROL_BYTES.findall(start)) > 2 + len(start) // 50:
        raise InputError("not a format that can be read: use CSV, TSV, JSON, Parquet or xlsx")
    if _decodes(stream, "utf-8"):
        return "utf-8"
    bad_row, good_row = _rows_against_and_for_utf8(stream)
    if good_row is not None:
        # Under either reading, one user's name could be spelled in two ways and count as two users.
        raise InputError(f"row {bad_row} is not UTF-8 although row {good_row} is: {_FIX}")
    if not _decodes(stream, "cp1252"):
        raise InputError(f"row {_first_bad_row(stream, 'cp1252')} is neither UTF-8 nor Windows-1252: {_FIX}")
    # Under a wrong one-byte code page, different ids stay different; only names look wrong.
    notes.append(f"row {bad_row} is not UTF-8, so the file was read as Windows-1252; --encoding changes that")
    return "cp1252"


def _unmarked_utf16(start: bytes) -> str | None:
    """Delimiters and digits put a zero in every other byte of UTF-16."""
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) <= max(len(start) // 8, 4 * min(even, odd)):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _check_first_line_agrees(start: bytes) -> None:
    """Otherwise the zero bytes of one cell could choose the encoding."""
    if _unmarked_utf16(_FIRST_LINE.findall(start)[0]) != _unmarked_utf16(start):
        raise InputError(f"its first row and the rows below disagree on whether it is UTF-16: {_FIX}")


def _check_shifts_end_with_their_line(stream: IO[bytes], encoding: str) -> None:
    stream.seek(0)
    decoder = codecs.getincrementaldecoder(encoding)()
    for row, line in enumerate(stream, 1):
        is_last = not line.endswith(b"\n")
        text = decoder.decode(line, final=is_last)
        if text != line.decode(encoding, "replace") or not (is_last or text.endswith("\n")):
            raise InputError(
                f"row {row} does not stand alone in {encoding}, so one row could change how the next is "
                "read: save the file as UTF-8"
            )


def _decodes(stream: IO[bytes], encoding: str) -> bool:
    stream.seek(0)
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        while chunk := stream.read(_CHUNK):
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True


def _first_bad_row(stream: IO[bytes], encoding: str) -> int:
    try:
        with open_text(stream, encoding, "replace") as text:
            return next((row for row, line in enumerate(text, 1) if "\ufffd" in line), 1)
    except UnicodeError:  # Plain utf-16 and utf-32 refuse a file that has no byte-order mark.
        return 1


def _rows_against_and_for_utf8(stream: IO[bytes]) -> tuple[int | None, int | None]:
    """The first row that is not UTF-8, and the first that is UTF-8 beyond ASCII."""
    bad_row = good_row = None
    with open_text(stream, "utf-8", "surrogateescape") as text:
        for row, line in enumerate(text, 1):
            if line.isascii():
                continue
            if _BAD_BYTE.search(line):
                bad_row = bad_row or row
            else:
                good_row = good_row or row
            if bad_row and good_row:
                break
    return bad_row, good_row
