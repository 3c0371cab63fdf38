"""A metric's estimate, from its cells' results."""

from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

from hushmean.metrics.cells import CellRecord
from hushmean.metrics.declaration import Metric
from hushmean.metrics.estimate import CellResult, Revision, assemble, read_cell, read_pooled
from hushmean.protocol.spec import StudySpec
from hushmean.schema.calendar import first_day
from hushmean.schema.estimate import Caution, EstimateDocument, caution_fields
from hushmean.schema.fields import State
from hushmean.wording import list_some
from hushmean_server.metrics.results import KEPT_LEVEL, read_results, stamp_cells
from hushmean_server.metrics.schedule import find_current, find_oldest_open
from hushmean_server.problems import ProblemError
from hushmean_server.storage import cells
from hushmean_server.storage.cells import CellRow
from hushmean_server.storage.database import Database
from hushmean_server.storage.studies import StudyRow

_SETTLED_BEFORE = 8


class Wanted(NamedTuple):
    level: float = KEPT_LEVEL
    since: date | None = None
    until: date | None = None
    revision: int | None = None
    recent: bool = False
    """Only the periods that the latest settled one depends on, numbered from the first of those."""


def read_metric(database: Database, row: StudyRow, wanted: Wanted, now: datetime) -> EstimateDocument:
    """The revision that is wanted, or else the current one after the others on its scale."""
    revisions, number = row.standing.revisions, wanted.revision or row.standing.number
    if number > len(revisions):
        raise ProblemError(404, f"the metric has no revision {number}; its highest is {len(revisions)}")
    shown = revisions[number - 1]
    spec = shown.declared.to_spec(row.name, shown.definition.epsilon)
    others = {at: each for at, each in enumerate(revisions, 1) if at != number and not wanted.revision}
    if shown.definition.once:
        alike, parts = [], [Revision(shown.definition, _pool(database, row, number, spec, wanted))]
    else:
        alike = [at for at, each in others.items() if _scale(each.declared) == _scale(shown.declared)]
        parts = [_read_periods(database, row, at, wanted, now) for at in (*alike, number)]
    state: State = "closed" if shown.last else "measuring"
    document = assemble(spec, parts, now, wanted.level, state=state, since=wanted.since, until=wanted.until)
    if apart := [f"revision {at}" for at in others if at not in alike]:
        message = f"This is revision {number}. What was heard under {list_some(apart)} is read separately."
        caution = Caution(code="other_revisions", message=message, names=apart)
        return document.model_copy(update=caution_fields([*document.cautions, caution]))
    return document


def _scale(metric: Metric) -> object:
    """Revisions that agree on this can share a chart."""
    return metric.period, metric.kind


def _read_periods(database: Database, row: StudyRow, number: int, wanted: Wanted, now: datetime) -> Revision:
    """With its first cell and its last, even if nobody came in them."""
    revision = row.standing.revisions[number - 1]
    last = revision.last or find_current(row, now)
    first = revision.first
    if wanted.recent:
        oldest_open = find_oldest_open(revision.definition, now)
        first = max(first, first_day(revision.definition.span, oldest_open, -_SETTLED_BEFORE))
    with database.read() as connection:
        rows = cells.list_between(connection, row.id, number, first, last)
    # Of a period that is not shown, only the counts are used, and they are the same at every level.
    shown = [each for each in rows if wanted.level == KEPT_LEVEL or _is_wanted(each, row, wanted)]
    rest = [] if len(shown) == len(rows) else sorted(set(rows) - set(shown))
    results = [*read_results(database, shown, wanted.level), *read_results(database, rest)]
    nobody = (0,) * (len(revision.definition.groups or ()) or 1)
    by_day = {day: read_cell(CellRecord(day, 0, nobody, ())) for day in (first, last) if first <= last}
    by_day |= {result.cell: result for result in results}
    return Revision(revision.definition, [by_day[day] for day in sorted(by_day)])


def _is_wanted(cell: CellRow, row: StudyRow, wanted: Wanted) -> bool:
    span = row.standing.revisions[cell.revision - 1].definition.span
    return (
        (first_day(span, wanted.since) if wanted.since else date.min)
        <= cell.day
        <= (wanted.until or date.max)
    )


def _pool(
    database: Database, row: StudyRow, number: int, spec: StudySpec, wanted: Wanted
) -> list[CellResult]:
    with database.read() as connection:
        rows = [
            each for each in cells.list_between(connection, row.id, number) if _is_wanted(each, row, wanted)
        ]
        stamps = tuple(stamp_cells(connection, rows).items())
    return [_read_pooled(database, spec, stamps, wanted.level)] if rows else []


@lru_cache(maxsize=256)
def _read_pooled(
    database: Database, spec: StudySpec, stamps: tuple[tuple[CellRow, str], ...], level: float
) -> CellResult:
    with database.read() as connection:
        records = [cells.load_record(connection, row) for row, _ in stamps]
    return read_pooled(spec, records, level)
