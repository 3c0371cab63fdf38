"""A consistent copy of a live SQLite database."""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from hushmean.errors import InputError
from hushmean_server.storage.database import DURABLE, Database

SIDE_FILES = ("-wal", "-shm", "-journal")
"""SQLite applies these to whatever database it finds beside them."""


def back_up(database_url: str, destination: Path) -> None:
    """The copy is one snapshot, checked, and appears whole or not at all."""
    with closing(Database(database_url)) as database:
        source = database.file
    if source is None:
        raise InputError("backup copies SQLite only; use pg_dump for PostgreSQL")
    if not source.is_file():
        raise InputError(f"there is no database at {source}; set HUSHMEAN_DATABASE_URL")
    for suffix in ("", *SIDE_FILES):
        if Path(f"{destination}{suffix}").exists():
            raise InputError(f"{destination}{suffix} exists; name a new file")
    if not destination.parent.is_dir():
        raise InputError(f"there is no folder {destination.parent}")
    with tempfile.TemporaryDirectory(dir=destination.parent, prefix=".hushmean-") as folder:
        copy_checked(source, Path(folder)).rename(destination)


def copy_checked(source: Path, folder: Path, *, at_rest: bool = False) -> Path:
    """One snapshot of `source`, its write-ahead log included, as a new file in `folder`.

    A source that is at rest is read without locks, so it may be on a read-only disk.
    """
    address = source.resolve().as_uri() + ("?immutable=1" if at_rest else "")
    draft = folder / "copy"
    draft.touch(mode=0o600)
    try:
        with closing(sqlite3.connect(address, uri=True)) as live, closing(sqlite3.connect(draft)) as copy:
            live.executescript(DURABLE)  # The last connection to close writes the log into the file.
            copy.executescript(DURABLE)
            live.backup(copy)
            if copy.execute("PRAGMA integrity_check").fetchone() != ("ok",):
                raise InputError(f"{source} is damaged, so no copy was made")
    except sqlite3.Error as error:
        raise InputError(f"cannot copy {source}: {error}") from None
    return draft
