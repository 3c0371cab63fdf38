"""Dropping a finished study's report ids and unspent tokens, a little at a time."""

import sqlalchemy as sa
from sqlalchemy import Connection

from hushmean_server.storage.tables import enrolments, purges, report_ids, upsert

_ROWS_A_STEP = 50_000


def schedule(connection: Connection, study_id: int) -> None:
    connection.execute(upsert(connection, purges).values(study_id=study_id).on_conflict_do_nothing())


def list_pending(connection: Connection) -> list[int]:
    return list(connection.scalars(sa.select(purges.c.study_id)))


def step(connection: Connection, study_id: int) -> bool:
    """Drop some rows, and say whether that was the last of them."""
    for key in (report_ids.c.id, enrolments.c.digest):
        of_study = key.table.c.study_id == study_id
        edge = connection.scalar(sa.select(key).where(of_study).order_by(key).offset(_ROWS_A_STEP).limit(1))
        connection.execute(sa.delete(key.table).where(of_study, sa.true() if edge is None else key < edge))
        if edge is not None:
            return False
    connection.execute(purges.delete().where(purges.c.study_id == study_id))
    return True
