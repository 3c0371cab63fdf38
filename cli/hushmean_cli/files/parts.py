"""Reads the parts of an export as if they were one file, without unpacking them to disk."""

import io
from collections.abc import Callable, Generator, Sequence
from contextlib import AbstractContextManager
from typing import IO, Any

from hushmean.errors import InputError
from hushmean_cli.files.wording import quoted

_CHUNK = 1 << 20
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"


class JoinedParts(io.RawIOBase):
    """It can go back only to its start, which is all that the readers of text need."""

    def __init__(
        self, names: Sequence[str], open_part: Callable[[str], AbstractContextManager[IO[bytes]]]
    ) -> None:
        self._names, self._open_part = names, open_part
        self._chunks, self._left, self._position = self._list_chunks(), memoryview(b""), 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if (offset, whence) != (0, io.SEEK_SET):
            raise io.UnsupportedOperation("the parts of an archive can only be read from their start")
        self._chunks.close()
        self._chunks, self._left, self._position = self._list_chunks(), memoryview(b""), 0
        return 0

    def readinto(self, buffer: Any) -> int:
        self._left = self._left or memoryview(next(self._chunks, b""))
        count = min(len(buffer), len(self._left))
        buffer[:count], self._left = self._left[:count], self._left[count:]
        self._position += count
        return count

    def close(self) -> None:
        self._chunks.close()
        super().close()

    def _list_chunks(self) -> Generator[bytes, None, None]:
        names_by_header: dict[bytes, str] = {}
        for name in self._names:
            with self._open_part(name) as part:
                if not (chunk := part.readline(_CHUNK)):
                    continue
                names_by_header.setdefault(_header_of(chunk), name)
                if len(names_by_header) > 1:
                    first, second = map(quoted, names_by_header.values())
                    raise InputError(
                        f"{first} and {second} in the zip archive have different first rows, so they are not "
                        "parts of one table: unzip it, and name one"
                    )
                while more := part.read(_CHUNK):
                    yield chunk
                    chunk = more
                yield chunk if chunk.endswith((b"\n", b"\n\0")) else chunk + b"\n"


def _header_of(line: bytes) -> bytes:
    """JSON has none."""
    line = line.removeprefix(_BYTE_ORDER_MARK).strip()
    return b"" if line.startswith((b"{", b"[")) else line
