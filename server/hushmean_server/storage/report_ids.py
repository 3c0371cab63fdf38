"""The ids of counted reports, kept while a study is open so that a retry is not counted again.

Ids go to the database as one sorted blob. One statement then does all the work, without coming back for
the interpreter's lock on each row, and racing transactions take their row locks in the same order.
"""

from collections.abc import Collection

import sqlalchemy as sa
from sqlalchemy import Connection

from hushmean_server.storage.tables import is_postgres, report_ids

_SQLITE_IDS = """
    WITH RECURSIVE starts(at) AS (SELECT 1 UNION ALL SELECT at + 16 FROM starts WHERE at + 16 < :size),
    given(id) AS (SELECT substr(:ids, at, 16) FROM starts)
"""
_SQLITE_FIND = sa.text(
    f"{_SQLITE_IDS} SELECT group_concat(lower(hex(id))) FROM given "
    "WHERE EXISTS (SELECT 1 FROM report_ids WHERE study_id = :study AND report_ids.id = given.id)"
)
_SQLITE_INSERT = sa.text(f"INSERT OR IGNORE INTO report_ids {_SQLITE_IDS} SELECT :study, id FROM given")

_POSTGRES_IDS = """
    WITH given(id) AS (
        SELECT substring(CAST(:ids AS bytea) FROM at FOR 16)
        FROM generate_series(1, CAST(:size AS integer), 16) at
    )
"""
_POSTGRES_FIND = sa.text(
    f"{_POSTGRES_IDS} SELECT string_agg(encode(id, 'hex'), ',') FROM report_ids "
    "WHERE study_id = :study AND id = ANY(ARRAY(SELECT id FROM given))"
)
_POSTGRES_CLAIM = sa.text(
    f"{_POSTGRES_IDS}, claimed AS "
    "(INSERT INTO report_ids SELECT :study, id FROM given ON CONFLICT DO NOTHING RETURNING id) "
    "SELECT string_agg(encode(id, 'hex'), ',') "
    "FROM (SELECT id FROM given EXCEPT SELECT id FROM claimed) known"
)


def find(connection: Connection, study_id: int, ids: Collection[str]) -> set[str]:
    """Those of `ids`, in lower-case hex, that are stored."""
    if not ids:
        return set()
    return _select(
        connection, _POSTGRES_FIND if is_postgres(connection) else _SQLITE_FIND, _pack(study_id, ids)
    )


def claim(connection: Connection, study_id: int, ids: Collection[str]) -> set[str]:
    """Store `ids`, and return those that were there already."""
    if not ids:
        return set()
    packed = _pack(study_id, ids)
    if is_postgres(connection):
        return _select(connection, _POSTGRES_CLAIM, packed)
    known = _select(connection, _SQLITE_FIND, packed)  # Still true at the insert: SQLite has one writer.
    connection.execute(_SQLITE_INSERT, packed)
    return known


def release(connection: Connection, study_id: int, ids: Collection[str]) -> None:
    if ids:
        statement = report_ids.delete().where(
            report_ids.c.study_id == study_id, report_ids.c.id == sa.bindparam("key")
        )
        connection.execute(statement, [{"key": bytes.fromhex(key)} for key in ids])


def _pack(study_id: int, ids: Collection[str]) -> dict[str, int | bytes]:
    return {"study": study_id, "ids": bytes.fromhex("".join(sorted(ids))), "size": 16 * len(ids)}


def _select(connection: Connection, query: sa.TextClause, packed: dict[str, int | bytes]) -> set[str]:
    joined = connection.scalar(query, packed)
    return set(joined.split(",")) if joined else set()
