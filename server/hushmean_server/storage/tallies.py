"""Tallies. On PostgreSQL each concurrent writer adds to a shard of its own, and readers add the shards."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection

from hushmean.protocol.tally import Cell, Tallies, Tally, add_tally
from hushmean_server.storage import tables
from hushmean_server.storage.tables import tallies

_column = tallies.c
_OF_STUDY = sa.select(
    _column.round,
    _column.part,
    _column.stratum,
    _column.waited,
    _column.reports,
    _column.sums,
    _column.squares,
    _column.outputs,
).where(_column.study_id == sa.bindparam("study_id"))
_TOUCHED = _OF_STUDY.where(
    _column.round.in_(sa.bindparam("rounds", expanding=True)),
    _column.shard == sa.bindparam("shard"),
    _column.part.in_(sa.bindparam("parts", expanding=True)),
    _column.stratum.in_(sa.bindparam("strata", expanding=True)),
)
_COUNT_ROUND1 = sa.select(sa.func.sum(_column.reports)).where(
    _column.study_id == sa.bindparam("study_id"), _column.round == 1
)
_COUNT_FROM_ROUND1 = sa.select(sa.func.sum(_column.reports)).where(
    _column.study_id == sa.bindparam("study_id"), _column.round >= 1
)
_NAMES = list(_column.keys())
_STORE = (
    f"INSERT INTO tallies ({', '.join(_NAMES)}) %s "
    "ON CONFLICT (study_id, round, shard, part, stratum, waited) "
    "DO UPDATE SET reports = excluded.reports, sums = excluded.sums, squares = excluded.squares, "
    "outputs = excluded.outputs"
)
_SQLITE_STORE = sa.text(_STORE % f"VALUES (:{', :'.join(_NAMES)})")
# One statement for all the rows: behind a pooler none is prepared, so each would be planned afresh.
_POSTGRES_STORE = sa.text(
    _STORE
    % f"SELECT {', '.join(_NAMES)} FROM json_populate_recordset(CAST(NULL AS tallies), CAST(:rows AS json))"
)
_TRY_SHARD = sa.text("SELECT pg_try_advisory_xact_lock(CAST(:study AS integer), CAST(:shard AS integer))")


def load(connection: Connection, study_id: int) -> dict[Cell, Tally]:
    return _gather(connection.execute(_OF_STUDY, {"study_id": study_id}))


def count_round1(connection: Connection, study_id: int) -> int:
    return int(connection.scalar(_COUNT_ROUND1, {"study_id": study_id}) or 0)


def count_reports(connection: Connection, study_id: int) -> int:
    """In all rounds, which leaves out a cell's starts."""
    return int(connection.scalar(_COUNT_FROM_ROUND1, {"study_id": study_id}) or 0)


def count_by_open_study(connection: Connection) -> dict[int, int]:
    ids = sa.select(tables.studies.c.id).where(tables.studies.c.state != "closed")
    query = sa.select(_column.study_id, sa.func.sum(_column.reports)).where(_column.study_id.in_(ids))
    return {key: int(count) for key, count in connection.execute(query.group_by(_column.study_id))}


def add(connection: Connection, study_id: int, new: Tallies) -> None:
    """The sums are done here, where integers have no limit."""
    if not new:
        return
    place = {"study_id": study_id, "shard": _take_shard(connection, study_id)}
    rounds, parts, strata, _ = (list(set(values)) for values in zip(*new, strict=True))
    touched = {"rounds": rounds, "parts": parts, "strata": strata}
    totals = _gather(connection.execute(_TOUCHED, place | touched))
    rows = []
    for cell, tally in new.items():
        add_tally(totals, cell, tally)
        total = totals[cell]
        lists = {name: json.dumps(getattr(total, name)) for name in ("sums", "squares", "outputs")}
        rows.append(place | cell._asdict() | {"reports": total.count} | lists)
    if tables.is_postgres(connection):
        connection.execute(_POSTGRES_STORE, {"rows": json.dumps(rows)})
    else:
        connection.execute(_SQLITE_STORE, rows)


def _take_shard(connection: Connection, study_id: int) -> int:
    """The first shard that no other transaction holds, so there are only as many as there are writers."""
    shard = 0
    while tables.is_postgres(connection) and not connection.scalar(
        _TRY_SHARD, {"study": study_id, "shard": shard}
    ):
        shard += 1
    return shard


def _gather(rows: Iterable[Sequence[Any]]) -> dict[Cell, Tally]:
    totals: dict[Cell, Tally] = {}
    for round_number, part, stratum, waited, count, *lists in rows:
        tally = Tally(count, *(tuple(json.loads(each)) for each in lists))
        add_tally(totals, Cell(round_number, part, stratum, waited), tally)
    return totals
