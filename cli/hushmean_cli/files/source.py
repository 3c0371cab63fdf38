"""Opens a file or standard input, undoes compression, and tells the format from the first bytes."""

import bz2
import enum
import gzip
import io
import lzma
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from hushmean.errors import InputError
from hushmean_cli.files.archive import is_archive, list_parts, open_part, several_tables
from hushmean_cli.files.parts import JoinedParts
from hushmean_cli.files.wording import Cause

_SPOOL_IN_MEMORY = 16 << 20
# An archive can be made to hold itself.
_MOST_LAYERS = 4
_ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")


class Format(enum.Enum):
    TEXT = enum.auto()
    PARQUET = enum.auto()
    WORKBOOK = enum.auto()


_FORMATS = {b"PAR1\x15": Format.PARQUET, b"PK\x03\x04": Format.WORKBOOK, b"\xd0\xcf\x11\xe0": Format.WORKBOOK}
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}


@contextmanager
def open_source(file: str, notes: list[str]) -> Iterator[tuple[IO[bytes], Format]]:
    """The uncompressed bytes, as a stream that can be read more than once."""
    try:
        with ExitStack() as stack:
            stream = _standard_input(stack) if file == "-" else stack.enter_context(Path(file).open("rb"))
            if not stream.seekable():
                stream = _spool(stream, stack)
            yield _unpack(stream, stack, notes)
    except EOFError:
        raise InputError("the compressed file is cut short: copy or download it again") from None
    except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"the compressed file is damaged ({error}): copy or download it again") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None


def first_bytes(stream: IO[bytes], count: int) -> bytes:
    stream.seek(0)
    start = stream.read(count)
    stream.seek(0)
    return start


def _standard_input(stack: ExitStack) -> IO[bytes]:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("nothing is piped in: give a file name, or pipe a file to the command")
    # Copied even when it can seek: the shell may have read part of it already.
    return _spool(sys.stdin.buffer, stack)


def _spool(stream: IO[bytes], stack: ExitStack) -> IO[bytes]:
    copy = stack.enter_context(tempfile.SpooledTemporaryFile(_SPOOL_IN_MEMORY))  # noqa: SIM115
    shutil.copyfileobj(stream, copy)
    copy.seek(0)
    return copy


def _unpack(
    stream: IO[bytes], stack: ExitStack, notes: list[str], depth: int = 0
) -> tuple[IO[bytes], Format]:
    for layer in range(depth, _MOST_LAYERS + 1):
        start = first_bytes(stream, 16)
        kind = _format_of(start)
        if layer and kind is not Format.TEXT:
            # Parquet and zips are read out of order, and each step back would decompress anew.
            stream = _spool(stream, stack)
        if decompress := next((how for mark, how in _DECOMPRESSORS.items() if start.startswith(mark)), None):
            stream = stack.enter_context(decompress(stream))
        elif start.startswith(_ZIP_SIGNATURES) and is_archive(stream):
            archive = stack.enter_context(zipfile.ZipFile(stream))
            if len(names := list_parts(archive)) > 1:
                notes.append(Cause(f"read the {len(names):,} parts as one file, in order of their names"))
                return stack.enter_context(_join(archive, names, layer + 1)), Format.TEXT
            stream = stack.enter_context(open_part(archive, names[0]))
        else:
            return stream, kind
    raise InputError(f"it is compressed more than {_MOST_LAYERS} times over: unpack it first")


def _join(archive: zipfile.ZipFile, names: list[str], depth: int) -> IO[bytes]:
    @contextmanager
    def unpack_part(name: str) -> Iterator[IO[bytes]]:
        with ExitStack() as stack:
            part, kind = _unpack(stack.enter_context(open_part(archive, name)), stack, [], depth)
            if kind is not Format.TEXT:
                raise several_tables(names)
            yield part

    return io.BufferedReader(JoinedParts(names, unpack_part))


def _format_of(start: bytes) -> Format:
    return next((kind for signature, kind in _FORMATS.items() if start.startswith(signature)), Format.TEXT)
