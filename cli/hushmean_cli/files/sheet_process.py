"""Runs calamine in a process of its own.

Calamine holds a sheet as the full rectangle around its filled cells, and aborts if that memory is refused.
One stray cell can make it half a terabyte.
"""

import pickle
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from hushmean.errors import InputError
from hushmean_cli.files.header import SEARCHED_ROWS
from hushmean_cli.files.stray_cell import find_stray_cell
from hushmean_cli.files.table import PADDING
from hushmean_cli.files.wording import quoted

_BASE_MEMORY = 768 << 20
# An xls sheet ends at IV65536, so there is room to read past a stray cell. Most is reserved but never used.
_XLS_BASE_MEMORY = 2 << 30
_MEMORY_PER_UNPACKED_BYTE = 32

NumberedRow = tuple[int, list[object]]


class Sheet(NamedTuple):
    name: str
    top: list[NumberedRow]
    first_column: int  # Where its rows begin, counted from 1.
    merged: list[tuple[int, int, int]]  # The column, then the first and the last row.


class SheetProcess:
    def __init__(self, stream: IO[bytes], requests: IO[bytes], replies: IO[bytes]) -> None:
        self._stream, self._requests, self._replies = stream, requests, replies
        self._loading: str | None = None
        stream.seek(0)
        self.is_visible: dict[str, bool] = dict(self._ask("open", stream.read()))

    def load(self, name: str) -> Sheet:
        self._loading = name
        [(top, first_column, merged)] = self._ask("load", name, SEARCHED_ROWS)
        return Sheet(name, top, first_column, merged)

    def drop(self, name: str) -> None:
        list(self._ask("drop", name))

    def records(self, name: str, below: int, positions: list[int]) -> Iterator[list[NumberedRow]]:
        """Batches of the rows that are not blank, with the cells at `positions`."""
        self._loading = name
        return self._ask("records", name, below, positions, PADDING)

    def _ask(self, *request: object) -> Iterator[Any]:
        try:
            pickle.dump(request, self._requests)
            self._requests.flush()
            while (message := pickle.load(self._replies))[0] == "reply":
                yield message[1]
        except (EOFError, OSError, pickle.UnpicklingError):
            raise self._stray_cell() or InputError(
                "loading the workbook ran out of memory or crashed: delete any stray cell far from the "
                "table, or save the sheet as CSV"
            ) from None
        match message:
            case "password", _:
                raise InputError("the workbook has a password: save a copy without one")
            case "date", row:
                raise InputError(f"row {row} has a date or a duration out of range: correct it")
            case "unreadable", cause:
                raise self._stray_cell() or InputError(
                    f"not a workbook that can be read ({' '.join(cause.split())[:120]}): "
                    "copy or save it again"
                )

    def _stray_cell(self) -> InputError | None:
        if (stray := find_stray_cell(self._stream, self._loading)) is None:
            return None
        return InputError(
            f"sheet {quoted(stray.sheet)} has a cell at {stray.address}, so far from the rest that the sheet "
            "does not fit in memory: delete that cell"
        )


@contextmanager
def open_sheet_process(stream: IO[bytes]) -> Iterator[SheetProcess]:
    memory = _memory_allowed(stream)
    # -P, or numbers.py beside the script would hide the standard library's.
    command = [sys.executable, "-P", str(Path(__file__).with_name("sheet_worker.py")), str(memory)]
    pipe = subprocess.PIPE
    worker = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
    assert worker.stdin is not None and worker.stdout is not None
    try:
        yield SheetProcess(stream, worker.stdin, worker.stdout)
    finally:
        worker.kill()
        worker.wait()
        worker.stdout.close()
        with suppress(OSError):  # Part of a request may be left unsent.
            worker.stdin.close()


def _memory_allowed(stream: IO[bytes]) -> int:
    try:
        with zipfile.ZipFile(stream) as archive:
            base, size = _BASE_MEMORY, sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError):
        base, size = _XLS_BASE_MEMORY, stream.seek(0, 2)
    return min(base + _MEMORY_PER_UNPACKED_BYTE * size, sys.maxsize)
