"""Hashes of the names of deleted studies. Devices remember a name, so its reuse deserves a warning."""

import sqlalchemy as sa
from sqlalchemy import Connection

from hushmean_server.storage.tables import deleted_names, digest, upsert


def add(connection: Connection, name: str) -> None:
    connection.execute(upsert(connection, deleted_names).values(digest=digest(name)).on_conflict_do_nothing())


def has(connection: Connection, name: str) -> bool:
    return (
        connection.scalar(sa.select(deleted_names).where(deleted_names.c.digest == digest(name))) is not None
    )
