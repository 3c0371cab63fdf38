"""Cells' stored results, and the counts that tell when one is out of date."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import sqlalchemy as sa
from sqlalchemy import Connection

from hushmean_server.storage import tables
from hushmean_server.storage.cells import CellRow
from hushmean_server.storage.tables import cells

_column = cells.c
_AT_ONCE = 500


def count_heard(connection: Connection, rows: Sequence[CellRow]) -> dict[int, int]:
    """Each cell's starts and reports together, by its id. They only grow, so this tells if it has changed."""
    counted, heard = tables.tallies.c, {row.id: 0 for row in rows}
    query = sa.select(counted.study_id, sa.func.sum(counted.reports)).group_by(counted.study_id)
    for some in _split(rows):
        found = connection.execute(query.where(counted.study_id.in_([row.key for row in some])))
        heard |= {-key: int(count) for key, count in found}
    return heard


def count_by_metric(connection: Connection) -> dict[int, int]:
    """The same, over each metric's cells that have not closed."""
    counted = tables.tallies.c
    heard = sa.select(sa.func.sum(counted.reports)).where(counted.study_id == -_column.id).scalar_subquery()
    totals = Counter[int]()
    for key, count in connection.execute(sa.select(_column.study_id, heard).where(_column.closes_at > 0)):
        totals[key] += int(count or 0)
    return totals


def load(connection: Connection, rows: Sequence[CellRow]) -> dict[tuple[int, str], str]:
    """By each cell's id and its result's stamp."""
    found: dict[tuple[int, str], str] = {}
    for some in _split(rows):
        ids = [row.id for row in some]
        query = sa.select(_column.id, _column.stamp, _column.result).where(_column.id.in_(ids))
        found |= {(key, stamp): result for key, stamp, result in connection.execute(query)}
    return found


def keep(connection: Connection, results: Mapping[tuple[int, str], str]) -> None:
    """Not for a metric that was deleted meanwhile."""
    statement = cells.update().where(_column.id == sa.bindparam("key"), _column.spec != "")
    rows = [{"key": key, "stamp": stamp, "result": text} for (key, stamp), text in sorted(results.items())]
    connection.execute(statement, rows)


def _split(rows: Sequence[CellRow]) -> Iterator[Sequence[CellRow]]:
    return (rows[start : start + _AT_ONCE] for start in range(0, len(rows), _AT_ONCE))
