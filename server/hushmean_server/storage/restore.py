"""Putting a backup in a SQLite database's place, with nothing of the old one left to mix in."""

import os
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path

from hushmean.errors import InputError
from hushmean_server.storage.backup import SIDE_FILES, copy_checked
from hushmean_server.storage.database import DURABLE, Database
from hushmean_server.storage.migrate import list_revisions


def restore(backup: Path, database_url: str) -> tuple[Path, Path | None]:
    """Returns the database's path, and where the database that it replaced is kept."""
    with closing(Database(database_url)) as database:
        target = database.file
    if target is None:
        raise InputError("restore is for SQLite only; use pg_restore for PostgreSQL")
    if not backup.is_file():
        raise InputError(f"there is no backup at {backup}")
    if target.exists() and (not target.is_file() or target.samefile(backup)):
        raise InputError(f"cannot restore over {target}; set HUSHMEAN_DATABASE_URL to the file to replace")
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".hushmean-") as folder:
        draft = copy_checked(backup, Path(folder), at_rest=not Path(f"{backup}-wal").exists())
        _check_is_ours(draft, backup)
        kept = _set_aside(target, draft) if target.exists() else None
        for suffix in SIDE_FILES:
            Path(f"{target}{suffix}").unlink(missing_ok=True)
        draft.replace(target)
    return target, kept


def _check_is_ours(draft: Path, backup: Path) -> None:
    revisions = set()
    with closing(sqlite3.connect(draft)) as connection, suppress(sqlite3.OperationalError):
        connection.executescript(DURABLE)
        revisions = {
            revision for (revision,) in connection.execute("SELECT version_num FROM alembic_version")
        }
    if not revisions:
        raise InputError(f"{backup} is not a backup of a hushmean server")
    if not revisions <= list_revisions():
        raise InputError(f"{backup} is from a newer hushmean; upgrade this one")


def _set_aside(target: Path, successor: Path) -> Path:
    _check_is_unused(target)
    if hasattr(os, "chown"):
        with suppress(PermissionError):  # So that a restore by root leaves the server able to write.
            os.chown(successor, target.stat().st_uid, target.stat().st_gid)
    number = 1
    while (kept := Path(f"{target}.replaced-{number}")).exists():
        number += 1
    for suffix in ("", *SIDE_FILES):
        with suppress(FileNotFoundError):
            Path(f"{target}{suffix}").rename(f"{kept}{suffix}")
    return kept


def _check_is_unused(target: Path) -> None:
    """Even an idle connection to a write-ahead log keeps this lock from being had."""
    try:
        with closing(sqlite3.connect(target, timeout=1)) as connection:
            connection.executescript(f"PRAGMA locking_mode = EXCLUSIVE; {DURABLE} BEGIN EXCLUSIVE; ROLLBACK;")
    except sqlite3.Error as error:  # Any other error is damage, which is why one restores.
        if error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY:
            raise InputError(f"{target} is in use; stop the server first") from None
