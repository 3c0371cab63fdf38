"""Making, opening and checking the state file. Anything wrong with it is an error, never a fresh budget."""

import os
import sqlite3
import tempfile
from contextlib import closing
from functools import cache
from pathlib import Path

from hushmean.errors import HushmeanError

MEMORY = ":memory:"
SCHEMA_VERSION = 2
_APPLICATION_ID = int.from_bytes(b"hush")
LOCK_WAIT_SECONDS = 10
# On macOS, only fullfsync makes the drive write its cache. Elsewhere it does nothing.
_DURABLE = "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;"

_FIRST_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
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
_TO_VERSION_2 = (
    "ALTER TABLE device ADD COLUMN slot INTEGER",
    "ALTER TABLE device ADD COLUMN order_key BLOB",
    "CREATE TABLE slots (study TEXT PRIMARY KEY, slots TEXT NOT NULL) WITHOUT ROWID",
    # One observation, drawn from the last `sampled`. It has no type, so that a label such as "07" stays text.
    "ALTER TABLE summaries ADD COLUMN sample",
    "ALTER TABLE summaries ADD COLUMN sampled INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE summaries ADD COLUMN first_at REAL",
    "ALTER TABLE summaries ADD COLUMN last_at REAL",
    "UPDATE summaries SET sample = mean, sampled = 1 WHERE count = 1 AND mean IS NOT NULL",
    # A series' calendar and this device's period. Once the ends are set, only what falls between is kept.
    """CREATE TABLE periods (
        study TEXT PRIMARY KEY, calendar TEXT NOT NULL, period INTEGER NOT NULL, starts REAL, ends REAL
    ) WITHOUT ROWID""",
    "PRAGMA user_version = 2",
)
_SCHEMA = f"{_FIRST_SCHEMA} {'; '.join(_TO_VERSION_2)};"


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
        connection.executescript(f"PRAGMA page_size = 512; {_SCHEMA}")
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
            connection.executescript(f"{_DURABLE} BEGIN; {_SCHEMA} COMMIT; PRAGMA journal_mode = WAL;")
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
    if connection.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
        raise StateError(f"{path} is damaged or is not a hushmean state file; name a new path to start one")
    version = _read_version(connection)
    if version > SCHEMA_VERSION:
        raise StateError(f"the state file {path} is from a newer hushmean; upgrade the SDK")
    if version < 1 or connection.execute("PRAGMA integrity_check").fetchone() != ("ok",):
        raise StateError(f"the state file {path} is damaged")


def _upgrade(connection: sqlite3.Connection) -> None:
    if _read_version(connection) == SCHEMA_VERSION:
        return
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        if _read_version(connection) == 1:  # Another process may have been first.
            for statement in _TO_VERSION_2:
                connection.execute(statement)


def _read_version(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])
