"""Which of a metric's cells there are at a moment, and their chances. Nothing is written as time passes."""

import math
from collections.abc import Iterator
from datetime import UTC, date, datetime
from functools import lru_cache

from hushmean.metrics.chances import list_cells, offer_chances
from hushmean.protocol.broadcast import Study
from hushmean.schema.calendar import Span, first_day, midnight
from hushmean.schema.metric import Definition, OpenCell
from hushmean_server.storage import metric_files
from hushmean_server.storage.cells import NewCell
from hushmean_server.storage.metric_files import Texts
from hushmean_server.storage.studies import StudyRow


def find_cell(span: Span, now: datetime) -> date:
    return first_day(span, now.astimezone(UTC).date())


def find_current(row: StudyRow, now: datetime) -> date:
    """Never before the last apply's, which a worker with a faster clock may have made."""
    return max(find_cell(row.standing.definition.span, now), row.standing.since)


def walk_cells(span: Span, first: date, last: date) -> Iterator[date]:
    while first <= last:
        yield first
        first = first_day(span, first, 1)


def find_oldest_open(definition: Definition, now: datetime) -> date:
    cell = find_cell(definition.span, now)
    while definition.close_of(earlier := first_day(definition.span, cell, -1)) > now:
        cell = earlier
    return cell


def show(row: StudyRow, files: Texts, now: datetime) -> Study:
    """As devices see it. A study has no cells, and nor has a metric that has left the file."""
    study = row.view(now)
    if not (study.metric and study.accepting):
        return study
    standing, definition = row.standing, study.metric.definition
    days = walk_cells(definition.span, find_oldest_open(definition, now), find_cell(definition.span, now))
    cells = tuple(
        OpenCell(cell=day, chance=find_chance(row, files, day))
        for day in days
        if day in standing.chances or day > standing.since
    )
    return study.model_copy(update={"metric": study.metric.model_copy(update={"cells": cells})})


def find_next_turn(row: StudyRow, now: datetime) -> float:
    """When one of its cells next begins, ends or closes, in Unix seconds."""
    if not row.metric or row.state == "closed":
        return math.inf
    definition = row.standing.definition
    begins = midnight(first_day(definition.span, find_cell(definition.span, now), 1))
    return min(begins, definition.close_of(find_oldest_open(definition, now))).timestamp()


def find_chance(row: StudyRow, files: Texts, day: date) -> int:
    standing = row.standing
    if day in standing.chances:
        return standing.chances[day]
    if day < standing.until:
        return standing.next_chance
    # Another worker may just have applied a file without it. Its row will then be read again.
    return _offer_whole_stretch(files, day).get(row.name, 0)


def plan_cell(row: StudyRow, files: Texts, day: date) -> NewCell:
    """The row for one of the current revision's cells."""
    standing = row.standing
    closes_at = standing.definition.close_of(day).timestamp()
    return NewCell(row.id, standing.number, day, find_chance(row, files, day), False, row.spec, closes_at)


def _offer_whole_stretch(files: Texts, day: date) -> dict[str, int]:
    return _offer_from(files, first_day(metric_files.parse(files)[-1].budget.per, day))


@lru_cache(maxsize=512)
def _offer_from(files: Texts, begins: date) -> dict[str, int]:
    held = metric_files.parse(files)
    per, metrics = held[-1].budget.per, held[-1].metrics
    counts = {name: len(list_cells(metric.period or per, per, begins)) for name, metric in metrics.items()}
    return offer_chances(held, begins, counts, 0)
