"""One writer at a time on a SQLite file, among all of the server's threads and processes.

SQLite's own lock ends with the commit, before the checkpoint that may follow it. Up to 3.51.2, another
connection's commit at that instant can be lost and corrupt the file (sqlite.org/wal.html#walresetbug).
A turn lasts until the checkpoint is over.
"""

import os
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

if sys.platform != "win32":
    import fcntl

SPANS_PROCESSES = sys.platform != "win32"
_POLL_SECONDS = 0.001


class Turns:
    def __init__(self, database: Path) -> None:
        # Not the database itself: closing any descriptor of that would drop SQLite's locks on it.
        self._path = Path(f"{database}-lock")
        self._threads = threading.Lock()
        self._file: int | None = None

    def acquire(self, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        if not self._threads.acquire(timeout=seconds):
            return False
        while not self._try_file():
            if time.monotonic() > deadline:
                self._threads.release()
                return False
            time.sleep(_POLL_SECONDS)
        return True

    def release(self) -> None:
        if self._file is not None:
            with suppress(OSError):
                fcntl.flock(self._file, fcntl.LOCK_UN)
        self._threads.release()

    def close(self) -> None:
        with self._threads:
            if self._file is not None:
                os.close(self._file)
                self._file = None

    def _try_file(self) -> bool:
        """Where the file cannot be made or locked, SQLite's own lock has to do."""
        if not SPANS_PROCESSES:
            return True
        try:
            if self._file is None:
                self._file = os.open(self._path, os.O_RDONLY | os.O_CREAT, 0o600)
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
        return True
