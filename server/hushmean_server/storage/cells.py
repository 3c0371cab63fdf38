"""A metric's cells and their questions.

A cell's tallies and ids are kept with the studies', under its `key`. In its tallies, the round is the number
of the question that was answered, or 0 for starts. With no period, a start's part is the day of the cell on
which it was heard.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from hushmean.methods.intake import START_ROUND
from hushmean.metrics.cells import Answers, CellRecord
from hushmean.protocol.broadcast import Study
from hushmean.protocol.spec import StudySpec
from hushmean.protocol.tally import Cell, Tally
from hushmean.schema.calendar import midnight
from hushmean_server.storage import purges, tables, tallies
from hushmean_server.storage.tables import cells, questions

_column = cells.c


class NewCell(NamedTuple):
    study_id: int
    revision: int
    day: date
    chance: int
    fixed: bool
    """Whether devices have counted on the chance: it has a start, or ended while it was in the file."""
    spec: str
    closes_at: float


class CellRow(NamedTuple):
    id: int
    study_id: int
    revision: int
    day: date
    chance: int
    fixed: bool
    spec: str
    closes_at: float | None
    """None once it has closed, which no clock undoes: its ids are gone."""

    @property
    def key(self) -> int:
        """Negative, so that it is no study's."""
        return -self.id

    def is_open(self, now: datetime) -> bool:
        return self.closes_at is not None and now.timestamp() < self.closes_at


class QuestionRow(NamedTuple):
    layout: int
    study: str
    review_at: int | None
    """The number of the cell's reports at which to look for a better question."""


parse_spec = lru_cache(maxsize=256)(StudySpec.model_validate_json)
parse_question = lru_cache(maxsize=256)(Study.model_validate_json)

_ROWS = sa.select(*(_column[name] for name in CellRow._fields)).order_by(_column.day)
_OF_REVISION = _ROWS.where(
    _column.study_id == sa.bindparam("study_id"),
    _column.revision == sa.bindparam("revision"),
    _column.day >= sa.bindparam("first"),
    _column.day <= sa.bindparam("last"),
)
_QUESTIONS = (
    sa.select(questions.c.layout, questions.c.study, questions.c.review_at)
    .where(questions.c.cell_id == sa.bindparam("cell_id"))
    .order_by(questions.c.layout)
)


def insert(connection: Connection, new: Sequence[NewCell]) -> None:
    """A cell that has a row keeps it."""
    if new:
        statement = tables.upsert(connection, cells).on_conflict_do_nothing()
        connection.execute(statement, [cell._asdict() for cell in new])


def list_between(
    connection: Connection, study_id: int, revision: int, first: date = date.min, last: date = date.max
) -> list[CellRow]:
    place = {"study_id": study_id, "revision": revision, "first": first, "last": last}
    return [CellRow(*row) for row in connection.execute(_OF_REVISION, place)]


def find(connection: Connection, study_id: int, revision: int, day: date) -> CellRow | None:
    return next(iter(list_between(connection, study_id, revision, day, day)), None)


def list_answered_before(connection: Connection, cell: CellRow, limit: int) -> list[CellRow]:
    """The latest of its revision's cells that have reports, oldest first."""
    counted = tables.tallies.c
    query = _ROWS.where(
        _column.study_id == cell.study_id,
        _column.revision == cell.revision,
        _column.day < cell.day,
        sa.exists().where(counted.study_id == -_column.id, counted.round > START_ROUND),
    )
    latest = connection.execute(query.order_by(None).order_by(_column.day.desc()).limit(limit))
    return [CellRow(*row) for row in latest][::-1]


def list_unread(connection: Connection, stamp: str) -> list[CellRow]:
    """Closed cells of metrics that still exist, whose result is not `stamp`'s."""
    query = _ROWS.where(_column.closes_at.is_(None), _column.spec != "")
    return [CellRow(*row) for row in connection.execute(query.where(_column.stamp.is_distinct_from(stamp)))]


def list_passed(connection: Connection) -> list[CellRow]:
    """Open cells that were never read, though devices have gone on to answer a later one."""
    later = cells.alias()
    is_passed = sa.exists().where(
        later.c.study_id == _column.study_id, later.c.day > _column.day, questions.c.cell_id == later.c.id
    )
    query = _ROWS.where(_column.closes_at > 0, _column.stamp.is_(None), is_passed)
    return [CellRow(*row) for row in connection.execute(query)]


def list_overdue(connection: Connection, now: datetime) -> list[tuple[str, CellRow]]:
    """Each with its metric's name."""
    query = _ROWS.add_columns(tables.studies.c.name).where(
        _column.closes_at <= now.timestamp(), tables.studies.c.id == _column.study_id
    )
    return [(name, CellRow(*row)) for *row, name in connection.execute(query)]


def add_fixed_chances(connection: Connection, begins: date, ends: date) -> int:
    """Over every metric's cells that begin in a stretch."""
    query = sa.select(sa.func.sum(_column.chance)).where(
        _column.fixed, _column.day >= begins, _column.day < ends
    )
    return int(connection.scalar(query) or 0)


def update(connection: Connection, ids: Collection[int], **values: Any) -> None:
    if ids:
        statement = cells.update().where(_column.id == sa.bindparam("key")).values(**values)
        connection.execute(statement, [{"key": each} for each in ids])


def close(connection: Connection, rows: Collection[CellRow]) -> None:
    update(connection, [row.id for row in rows], closes_at=None)
    for row in rows:
        purges.schedule(connection, row.key)


def erase(connection: Connection, study_id: int) -> None:
    """Of a deleted metric's cells only the chances stay, since devices have spent them."""
    of_metric = _column.study_id == study_id
    unclosed = connection.execute(_ROWS.where(of_metric, _column.closes_at.is_not(None)))
    close(connection, [CellRow(*row) for row in unclosed])
    keys, ids = sa.select(-_column.id).where(of_metric), sa.select(_column.id).where(of_metric)
    connection.execute(tables.tallies.delete().where(tables.tallies.c.study_id.in_(keys)))
    connection.execute(questions.delete().where(questions.c.cell_id.in_(ids)))
    connection.execute(cells.update().where(of_metric).values(spec="", result=None, stamp=None))


def list_questions(connection: Connection, cell_id: int) -> list[QuestionRow]:
    return [QuestionRow(*row) for row in connection.execute(_QUESTIONS, {"cell_id": cell_id})]


def add_question(connection: Connection, cell_id: int, question: QuestionRow) -> None:
    connection.execute(questions.insert().values(cell_id=cell_id, **question._asdict()))


def set_review(connection: Connection, cell_id: int, review_at: int | None) -> None:
    connection.execute(questions.update().where(questions.c.cell_id == cell_id).values(review_at=review_at))


def load_record(connection: Connection, cell: CellRow) -> CellRecord:
    # Tallies first: a question is stored before any report on it, so each then finds its own.
    by_round: dict[int, dict[Cell, Tally]] = defaultdict(dict)
    for place, tally in tallies.load(connection, cell.key).items():
        by_round[place.round][place._replace(round=2)] = tally
    starts, arrivals = Counter[int](), Counter[datetime]()
    for place, tally in by_round[START_ROUND].items():
        starts[place.stratum] += tally.count
        arrivals[midnight(cell.day + timedelta(place.part + 1))] += tally.count
    asked = list_questions(connection, cell.id)
    return CellRecord(
        cell.day,
        cell.chance,
        tuple(starts[group] for group in range(parse_spec(cell.spec).group_count)),
        tuple(Answers(parse_question(each.study), by_round[each.layout]) for each in asked),
        tuple(sorted(arrivals.items())),
    )
