"""One connection to the state file, shared by threads under a lock, and never carried across a fork."""

import os
import sqlite3
import weakref
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from hushmean_client.storage.file import (
    LOCK_WAIT_SECONDS,
    MEMORY,
    StateError,
    create_file,
    open_file,
    open_in_memory,
)
from hushmean_client.storage.locking import Arguments, CallLock, Result, fork_guard

Parameters = Sequence[object] | Mapping[str, object]


class Database:
    def __init__(self, state: str | os.PathLike[str]) -> None:
        self._path = None if state == MEMORY else Path(state).expanduser().resolve()
        self._lock = CallLock()
        self._connection: sqlite3.Connection | None = None
        self._image: bytes | None = None
        self._flush_due = self._path is not None  # An earlier process may have left an erasure pending.
        self.is_closed = False
        with fork_guard:
            _databases.add(self)
        self._run(self._open)

    @property
    def is_interrupted(self) -> bool:
        """Whether this thread is in the middle of another call, as a signal handler may be."""
        return self._lock.is_interrupted

    def defer(self, action: Callable[[], object]) -> bool:
        """If `is_interrupted`, run `action` as the other call ends, and return True."""
        return not self.is_closed and self._lock.defer(action)

    def transact(
        self, work: Callable[[sqlite3.Connection, *Arguments], Result], *arguments: *Arguments
    ) -> Result:
        """Excludes every other thread and process, and is on disk when it ends."""

        def in_transaction() -> Result:
            connection = self._connect()
            try:
                connection.execute("BEGIN IMMEDIATE")
                result = work(connection, *arguments)
                connection.commit()
            except BaseException:
                connection.rollback()
                raise
            self._flush_if_due()
            return result

        return self._run(in_transaction)

    def update(self, statement: str, parameters: Parameters) -> bool:
        """Run one statement as its own transaction, and say whether it changed a row."""
        return self._run(self._update, statement, parameters)

    def flush(self, wait_seconds: float = 0.0) -> bool:
        """Empty the write-ahead log: the main file then holds the ledger, and erased data is nowhere.

        False if that could not be done, as while another program reads the file. Later calls then try again.
        """
        return self._run(self._flush, wait_seconds)

    def release(self) -> None:
        """Free the connection until it is next needed."""
        if not self.defer(self.release):
            self._run(self._release)

    def close(self) -> None:
        if not self._lock.defer(self.close):
            self._run(self._close)

    def _run(self, work: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        try:
            return self._lock.run(work, *arguments)
        except (sqlite3.Error, OSError) as error:
            raise StateError(f"cannot use the state file {self._path or MEMORY}: {error}") from error

    def _open(self) -> None:
        if self._path and not self._path.exists():
            create_file(self._path)
        self._connect()

    def _update(self, statement: str, parameters: Parameters) -> bool:
        changed = self._connect().execute(statement, parameters).rowcount > 0
        self._flush_if_due()
        return changed

    def _flush(self, wait_seconds: float) -> bool:
        self._flush_due = self._path is not None
        self._flush_if_due(wait_seconds)
        return not self._flush_due

    def _release(self) -> None:
        if self._connection is not None and self._path is None:
            self._image = self._connection.serialize()
        self._disconnect()

    def _close(self) -> None:
        self.is_closed = True
        self._disconnect()

    def _connect(self) -> sqlite3.Connection:
        if self.is_closed:
            raise StateError("the client is closed")
        if self._connection is None:
            self._connection = open_file(self._path) if self._path else open_in_memory(self._image)
        return self._connection

    def _disconnect(self) -> None:
        if self._connection is not None:
            self._flush_if_due()
            connection, self._connection = self._connection, None
            connection.close()

    def _flush_if_due(self, wait_seconds: float = 0.0) -> None:
        if not self._flush_due or self._connection is None:
            return
        try:
            self._connection.execute(f"PRAGMA busy_timeout = {wait_seconds * 1000:.0f}")
            with suppress(sqlite3.Error):  # A full disk must not fail a change that is made.
                [blocked, _, _] = self._connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
                self._flush_due = bool(blocked)
        finally:
            self._connection.execute(f"PRAGMA busy_timeout = {LOCK_WAIT_SECONDS * 1000}")


_databases: weakref.WeakSet[Database] = weakref.WeakSet()
_forks: list[ExitStack] = []


def _before_fork() -> None:
    """A child that inherits an open connection can corrupt the file. Both sides reconnect on demand."""
    fork_guard.acquire()
    _forks.append(paused := ExitStack())
    for database in list(_databases):
        if not database.is_interrupted:
            paused.callback(database._lock.release)
            database._lock.acquire()
            if database._path:
                database._disconnect()


def _after_fork() -> None:
    try:
        _forks.pop().close()
    finally:
        fork_guard.release()


def _after_fork_in_child() -> None:
    _after_fork()
    for database in list(_databases):
        # A signal handler forked in the middle of a call, so this connection is still the parent's.
        database.is_closed |= database.is_interrupted


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork_in_child)
