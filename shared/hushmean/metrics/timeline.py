"""A metric's results in a row of periods, and which of them are still filling."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

from hushmean.metrics.results import CellResult
from hushmean.metrics.turnout import Count
from hushmean.schema.calendar import first_day
from hushmean.schema.metric import Definition
from hushmean.strata.provisional import count_settled


class Revision(NamedTuple):
    definition: Definition
    results: Sequence[CellResult]


class Period(NamedTuple):
    number: int
    definition: Definition
    result: CellResult
    provisional: bool = False


def list_periods(revisions: Sequence[Revision], now: datetime) -> list[Period]:
    """From the first cell to the last, without gaps. Revisions with another length of period are left out."""
    latest = revisions[-1].definition
    by_cell: dict[date, tuple[Definition, CellResult]] = {}
    for definition, results in revisions:
        for result in results if (definition.span, definition.once) == (latest.span, False) else ():
            # A revision starts within a period, which goes to whichever more users answered.
            if result.cell not in by_cell or _size(result) >= _size(by_cell[result.cell][1]):
                by_cell[result.cell] = definition, result
    if not by_cell:
        return []
    periods: list[Period] = []
    cell, last = min(by_cell), max(by_cell)
    while cell <= last:
        found = by_cell.get(cell) or _leave_empty(periods[-1].definition, cell)
        periods.append(Period(len(periods), *found))
        cell = first_day(latest.span, cell, 1)
    totals = [period.result.total for period in periods]
    settled = count_settled(
        [total.reports for total in totals],
        whole=sum(each.definition.close_of(each.result.cell) <= now for each in periods),
        mature=next((each.number for each in periods if not _is_mature(each, now)), len(periods)),
        started=[max(total.started, total.reports) for total in totals],
    )
    return [period._replace(provisional=period.number >= settled) for period in periods]


def _is_mature(period: Period, now: datetime) -> bool:
    """Whether its users have had a period in which to come back, unless they report before they leave."""
    definition, cell = period.definition, period.result.cell
    return now >= definition.due_by(cell if is_prompt(definition) else first_day(definition.span, cell, 1))


def is_prompt(definition: Definition) -> bool:
    return definition.window in (0, "visit")


def split_runs(periods: Sequence[Period]) -> list[list[Period]]:
    """Of the periods with figures, those in a row that measure the same thing."""
    runs: list[list[Period]] = []
    for period in (period for period in periods if period.result.findings):
        if not runs or _meaning(runs[-1][-1]) != _meaning(period):
            runs.append([])
        runs[-1].append(period)
    return runs


def _meaning(period: Period) -> object:
    return period.definition, period.result.kind, period.result.labels, period.result.baseline


def _size(result: CellResult) -> tuple[int, int]:
    return result.total.reports, result.total.started


def _leave_empty(definition: Definition, cell: date) -> tuple[Definition, CellResult]:
    return definition, CellResult(cell=cell, counts=[Count()] * len(definition.groups or [None]))
