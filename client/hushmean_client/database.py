"""The state file. Anything wrong with it is an error, never a fresh budget."""

import os
import sqlite3
import tempfile
import threading
import weakref
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from hushmean.errors import HushmeanError

MEMORY = ":memory:"
SCHEMA_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"hush")
_LOCK_WAIT_SECONDS = 10

_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {SCHEMA_VERSION};
CREATE TABLE device (opted_out INTEGER NOT NULL, ledger_seal TEXT NOT NULL);
INSERT INTO device VALUES (0, '');
CREATE TABLE summaries (
    study TEXT PRIMARY KEY, shape TEXT NOT NULL, count INTEGER NOT NULL, mean REAL, numbers BLOB
) WITHOUT ROWID;
CREATE TABLE studies (
    study TEXT PRIMARY KEY, spec TEXT NOT NULL, sat_out INTEGER NOT NULL
) WITHOUT ROWID;
CREATE TABLE thresholds (study TEXT PRIMARY KEY, observations INTEGER NOT NULL) WITHOUT ROWID;
CREATE TABLE ledger (
    study TEXT NOT NULL, round INTEGER NOT NULL, epsilon TEXT NOT NULL, charged_at REAL NOT NULL,
    final INTEGER NOT NULL, status TEXT NOT NULL, report BLOB, PRIMARY KEY (study, round)
) WITHOUT ROWID;
"""


class StateError(HushmeanError):
    """The state file is damaged, from a newer version, or cannot be read or written."""


class Database:
    """One connection, shared by threads under a lock, and never carried across a fork."""

    def __init__(self, state: str | os.PathLike[str]) -> None:
        self._path = None if state == MEMORY else Path(state).expanduser().resolve()
        self._lock = threading.Lock()
        self._connection: sqlite3.Connection | None = None
        self._closed = False
        self._image: bytes | None = None
        with _registry_lock:
            _databases.add(self)
        with self._held():
            if self._path and not self._path.exists():
                _create(self._path)
            self._connect()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Excludes every other thread and process, and is on disk when it ends."""
        with self._held():
            connection = self._connect()
            connection.execute("BEGIN IMMEDIATE")
            with connection:
                yield connection

    def update(self, statement: str, parameters: Sequence[object]) -> bool:
        """Run one statement as its own transaction, and say whether it changed a row."""
        try:
            with self._lock:
                return self._connect().execute(statement, parameters).rowcount > 0
        except (sqlite3.Error, OSError) as error:
            raise self._failure(error) from error

    def flush(self) -> None:
        """Empty the write-ahead log: the main file then holds the ledger, and erased data is nowhere."""
        with self._held():
            self._connect().execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def release(self) -> None:
        """Free the connection until it is next needed."""
        with self._held():
            if self._connection is not None and self._path is None:
                self._image = self._connection.serialize()
            self._disconnect()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._disconnect()

    @contextmanager
    def _held(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except (sqlite3.Error, OSError) as error:
            raise self._failure(error) from error

    def _failure(self, error: Exception) -> StateError:
        return StateError(f"cannot use the state file {self._path or MEMORY}: {error}")

    def _connect(self) -> sqlite3.Connection:
        if self._closed:
            raise StateError("the client is closed")
        if self._connection is None:
            self._connection = _open(self._path) if self._path else _open_in_memory(self._image)
        return self._connection

    def _disconnect(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None


def _open_in_memory(image: bytes | None) -> sqlite3.Connection:
    connection = sqlite3.connect(MEMORY, isolation_level=None, check_same_thread=False)
    if image:
        connection.deserialize(image)
    else:
        connection.executescript(f"PRAGMA page_size = 512; {_SCHEMA}")
    return connection


def _create(path: Path) -> None:
    """The file appears whole or not at all, so an empty one can only be damage."""
    if Path(f"{path}-wal").exists() and not path.exists():
        raise StateError(f"the state file {path} is missing, but its write-ahead log is not")
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".hushmean-") as folder:
        draft = Path(folder, "state")
        draft.touch(mode=0o600)
        with closing(sqlite3.connect(draft)) as connection:
            connection.executescript(f"BEGIN; {_SCHEMA} COMMIT; PRAGMA journal_mode = WAL;")
        try:
            os.link(draft, path)  # Unlike a rename, this cannot replace a racing process's file.
        except OSError:
            if not path.exists():  # The file system has no links.
                draft.rename(path)


def _open(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(
        f"{path.as_uri()}?mode=rw",
        _LOCK_WAIT_SECONDS,
        isolation_level=None,
        check_same_thread=False,
        uri=True,
    )
    try:
        _verify(connection, path)
        for file in (path, Path(f"{path}-wal"), Path(f"{path}-shm")):
            if file.exists() and file.stat().st_mode & 0o077:
                file.chmod(0o600)
        connection.executescript(
            "PRAGMA synchronous = FULL; PRAGMA secure_delete = ON; PRAGMA wal_autocheckpoint = 32;"
        )
    except BaseException:
        connection.close()
        raise
    return connection


def _verify(connection: sqlite3.Connection, path: Path) -> None:
    if connection.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
        raise StateError(f"{path} is damaged or is not a hushmean state file; name a new path to start one")
    [version] = connection.execute("PRAGMA user_version").fetchone()
    if version > SCHEMA_VERSION:
        raise StateError(f"the state file {path} is from a newer hushmean; upgrade the SDK")
    if version < 1 or connection.execute("PRAGMA integrity_check").fetchone() != ("ok",):
        raise StateError(f"the state file {path} is damaged")


_databases: weakref.WeakSet[Database] = weakref.WeakSet()
_registry_lock = threading.Lock()
_paused: list[Database] = []


def _before_fork() -> None:
    """A child that inherits an open connection can corrupt the file. Both sides reconnect on demand."""
    _registry_lock.acquire()
    for database in list(_databases):
        database._lock.acquire()
        _paused.append(database)
        if database._path:
            database._disconnect()


def _after_fork() -> None:
    while _paused:
        _paused.pop()._lock.release()
    _registry_lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork)
