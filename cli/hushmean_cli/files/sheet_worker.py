"""A script that loads sheets for `SheetProcess`, within a limit on memory.

It imports nothing of hushmean's, so that it starts in a few hundredths of a second.
"""

import contextlib
import io
import itertools
import pickle
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

_BATCH_ROWS = 1 << 14


class _DateOutOfRangeError(Exception):
    """Its argument is the row."""


class _Book:
    """Each public method is a request, and yields its replies."""

    def __init__(self) -> None:
        self._sheets: dict[str, CalamineSheet] = {}

    def open(self, content: bytes) -> Iterator[tuple[str, bool]]:
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for sheet in self._book.sheets_metadata:
            if sheet.typ == SheetTypeEnum.WorkSheet:
                yield sheet.name, sheet.visible == SheetVisibleEnum.Visible

    def load(self, name: str, top_rows: int) -> Iterator[object]:
        sheet = self._sheets[name] = self._book.get_sheet_by_name(name)
        merged = [(start[1] + 1, start[0] + 1, end[0] + 1) for start, end in sheet.merged_cell_ranges or ()]
        yield list(itertools.islice(_rows(sheet), top_rows)), (sheet.start or (0, 0))[1] + 1, merged

    def drop(self, name: str) -> Iterator[object]:
        del self._sheets[name]
        yield from ()

    def records(self, name: str, below: int, positions: Sequence[int], padding: str) -> Iterator[object]:
        records = (
            (row, [cells[position] for position in positions])
            for row, cells in itertools.islice(_rows(self._sheets[name]), below, None)
            if cells.count("") < len(cells) and any(str(cell).strip(padding) for cell in cells)
        )
        while batch := list(itertools.islice(records, _BATCH_ROWS)):
            yield batch


def _rows(sheet: CalamineSheet) -> Iterator[tuple[int, list[Any]]]:
    row = 0
    try:
        # Calamine keeps the empty rows above the cells in use, but not the empty columns to their left.
        for row, cells in enumerate(sheet.iter_rows() if sheet.height else (), 1):
            yield row, cells
    except (OverflowError, ValueError):
        raise _DateOutOfRangeError(row + 1) from None


def _limit_memory(size: int) -> None:
    if sys.platform != "win32":
        import resource

        # Refused under a lower hard limit, and by macOS.
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (size, size))


def _send(kind: str, content: object = None) -> None:
    pickle.dump((kind, content), sys.stdout.buffer)
    sys.stdout.buffer.flush()


def _serve() -> None:
    book = _Book()
    while True:
        request, *arguments = pickle.load(sys.stdin.buffer)
        try:
            for reply in getattr(book, request)(*arguments):
                _send("reply", reply)
        except PasswordError:
            _send("password")
        except _DateOutOfRangeError as error:
            _send("date", error.args[0])
        except MemoryError:
            return
        except BaseException as error:  # A panic in Rust is not an Exception.
            _send("unreadable", str(error))
        else:
            _send("end")


if __name__ == "__main__":
    _limit_memory(int(sys.argv[1]))
    _serve()
