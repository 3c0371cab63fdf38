"""Putting a backup in a SQLite database's place, with nothing of the old one left to mix in."""

import tempfile
from contextlib import closing
from pathlib import Path

from hushmean.errors import InputError
from hushmean_server.storage.backup import copy_checked
from hushmean_server.storage.database import Database


def restore(backup: Path, database_url: str, *, replace: bool = False) -> Path:
    with closing(Database(database_url)) as database:
        target = database.file
    if target is None:
        raise InputError("restore is for SQLite only; use pg_restore for PostgreSQL")
    if not backup.is_file():
        raise InputError(f"there is no backup at {backup}")
    if target.exists() and not replace:
        raise InputError(f"{target} exists; add --replace to discard all that it holds")
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".hushmean-") as folder:
        draft = copy_checked(backup, Path(folder))
        for suffix in ("-wal", "-shm", "-journal"):
            Path(f"{target}{suffix}").unlink(missing_ok=True)
        draft.replace(target)
    return target
