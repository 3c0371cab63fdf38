"""Making, opening and checking the state file. Anything wrong with it is an error, never a fresh budget."""

import os
import sqlite3
import tempfile
from contextlib import closing
from functools import cache
from pathlib import Path

from hushmean.errors import HushmeanError
from hushmean_client.storage import schema

MEMORY = ":memory:"
LOCK_WAIT_SECONDS = 10
# On macOS, only fullfsync makes the drive write its cache. Elsewhere it does nothing.
_DURABLE = "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;"


class StateError(HushmeanError):
    """The state file is damaged, from a newer version, or cannot be read or written."""


def open_in_memory(image: bytes | None) -> sqlite3.Connection:
    connection = sqlite3.connect(MEMORY, isolation_level=None, check_same_thread=False)
    connection.deserialize(image or _empty_image())
    return connection


@cache
def _empty_image() -> bytes:
    """A replay opens thousands of these, and a copy is far quicker than the schema."""
    with closing(sqlite3.connect(MEMORY)) as connection:
        connection.executescript(f"PRAGMA page_size = 512; {schema.WHOLE}")
        return connection.serialize()


def create_file(path: Path) -> None:
    """The file appears whole or not at all, so an empty one can only be damage."""
    if Path(f"{path}-wal").exists() and not path.exists():
        raise StateError(f"the state file {path} is missing, but its write-ahead log is not")
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".hushmean-") as folder:
        draft = Path(folder, "state")
        draft.touch(mode=0o600)
        with closing(sqlite3.connect(draft)) as connection:
            connection.executescript(f"{_DURABLE} BEGIN; {schema.WHOLE} COMMIT; PRAGMA journal_mode = WAL;")
        try:
            os.link(draft, path)  # Unlike a rename, this cannot replace a racing process's file.
        except OSError:
            if not path.exists():  # The file system has no links.
                draft.rename(path)


def open_file(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(
        f"{path.as_uri()}?mode=rw",
        timeout=LOCK_WAIT_SECONDS,
        isolation_level=None,
        check_same_thread=False,
        uri=True,
    )
    try:
        _verify(connection, path)
        for file in (path, Path(f"{path}-wal"), Path(f"{path}-shm")):
            if file.exists() and file.stat().st_mode & 0o077:
                file.chmod(0o600)
        connection.executescript(f"{_DURABLE} PRAGMA secure_delete = ON; PRAGMA wal_autocheckpoint = 32;")
        _upgrade(connection)
    except BaseException:
        connection.close()
        raise
    return connection


def _verify(connection: sqlite3.Connection, path: Path) -> None:
    if connection.execute("PRAGMA application_id").fetchone() != (schema.APPLICATION_ID,):
        raise StateError(f"{path} is damaged or is not a hushmean state file; name a new path to start one")
    version = _read_version(connection)
    if version > schema.VERSION:
        raise StateError(f"the state file {path} is from a newer hushmean; upgrade the SDK")
    if version < 1 or connection.execute("PRAGMA integrity_check").fetchone() != ("ok",):
        raise StateError(f"the state file {path} is damaged")


def _upgrade(connection: sqlite3.Connection) -> None:
    if _read_version(connection) == schema.VERSION:
        return
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        for statement in schema.list_upgrades(_read_version(connection)):  # Another process may be first.
            connection.execute(statement)


def _read_version(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])
