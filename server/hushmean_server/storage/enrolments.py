"""Hashes of the enrolment tokens that are still unspent. Nothing records which report spent one."""

import secrets
from collections.abc import Mapping, Sequence

import sqlalchemy as sa
from sqlalchemy import Connection

from hushmean_server.storage.tables import digest, enrolments, is_postgres

_AT_ONCE = 5000


def mint(connection: Connection, study_id: int, count: int) -> list[str]:
    tokens = [secrets.token_hex(16) for _ in range(count)]
    connection.execute(
        enrolments.insert(), [{"study_id": study_id, "digest": digest(each)} for each in tokens]
    )
    return tokens


def spend(connection: Connection, study_id: int, tokens: Mapping[str, str | None]) -> list[str]:
    """Spend each report id's token. Returns the ids whose token was not there to spend."""
    owners: dict[bytes, str] = {}
    for key, token in tokens.items():
        if token:
            owners.setdefault(digest(token), key)
    digests, paid = sorted(owners), set[str]()
    for start in range(0, len(digests), _AT_ONCE):
        held = sa.and_(
            enrolments.c.study_id == study_id, enrolments.c.digest.in_(digests[start : start + _AT_ONCE])
        )
        paid.update(owners[spent] for spent in _delete(connection, held))
    return [key for key in tokens if key not in paid]


def _delete(connection: Connection, which: sa.ColumnElement[bool]) -> Sequence[bytes]:
    if is_postgres(connection):
        return connection.scalars(enrolments.delete().where(which).returning(enrolments.c.digest)).all()
    # SQLite has RETURNING only from 3.35. It also has one writer, so what is found here is what is deleted.
    found = connection.scalars(sa.select(enrolments.c.digest).where(which)).all()
    connection.execute(enrolments.delete().where(which))
    return found
