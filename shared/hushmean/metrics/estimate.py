"""A metric's estimate document, put together from stored results. Nothing here reads a tally."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from typing import Any

from hushmean.metrics.cautions import explain_delay, list_blind_spots, review_once, review_periods
from hushmean.metrics.cells import CellRecord
from hushmean.metrics.results import RESULT_VERSION, CellResult, read_cell, read_pooled
from hushmean.metrics.timeline import Period, Revision, list_periods, split_runs
from hushmean.metrics.turnout import Count, add_counts
from hushmean.protocol.spec import StudySpec
from hushmean.schema.calendar import first_day, midnight
from hushmean.schema.estimate import (
    Caution,
    Estimate,
    EstimateDocument,
    GroupCount,
    PeriodCount,
    ReportCounts,
    caution_fields,
)
from hushmean.schema.fields import State
from hushmean.schema.limits import check_level
from hushmean.schema.metric import Definition
from hushmean.strata.provisional import warn_provisional
from hushmean.strata.series import link_periods

__all__ = [
    "RESULT_VERSION",
    "CellResult",
    "Revision",
    "assemble",
    "estimate_metric",
    "read_cell",
    "read_pooled",
]


def estimate_metric(
    spec: StudySpec, definition: Definition, records: Sequence[CellRecord], now: datetime, level: float = 0.95
) -> EstimateDocument:
    results = (
        [read_pooled(spec, records, level)] if definition.once else [read_cell(r, level) for r in records]
    )
    return assemble(spec, [Revision(definition, results)], now, level)


def assemble(
    spec: StudySpec,
    revisions: Sequence[Revision],
    now: datetime,
    level: float = 0.95,
    *,
    state: State = "measuring",
    since: date | None = None,
    until: date | None = None,
) -> EstimateDocument:
    """The last revision, after any earlier ones' periods. It keeps those from `since` to `until`."""
    check_level(level)
    definition, results = revisions[-1]
    if definition.once:
        shown = [Period(0, definition, result) for result in results[-1:]]
        fields, cautions = _describe_once(spec, definition, results[-1], now) if results else ({}, [])
    else:
        first = first_day(definition.span, since) if since else date.min
        shown = [
            each for each in list_periods(revisions, now) if first <= each.result.cell <= (until or date.max)
        ]
        fields, cautions = _describe_periods(spec, definition, shown, level)
    total = add_counts(period.result.total for period in shown)
    if fields.get("estimates"):
        cautions += list_blind_spots(definition)
    elif not shown and (since or until):
        cautions = [
            Caution(code="no_estimate", message="No estimate: the metric has no period in those days.")
        ]
    else:
        cautions.insert(0, explain_delay(spec, definition, total))
    return EstimateDocument(
        study=spec.name,
        state=state,
        epsilon=definition.epsilon,
        level=level,
        reports=ReportCounts(round1=0, round2=total.reports),
        groups=_count_groups(definition, shown),
        **{"estimates": [], **fields, **total.turnout, **caution_fields(cautions)},
    )


def _describe_once(
    spec: StudySpec, definition: Definition, result: CellResult, now: datetime
) -> tuple[dict[str, Any], list[Caution]]:
    fields = {"estimates": [each.estimate for each in result.findings], "distribution": result.distribution}
    return fields, review_once(spec, definition, result, now)


def _describe_periods(
    spec: StudySpec, definition: Definition, periods: Sequence[Period], level: float
) -> tuple[dict[str, Any], list[Caution]]:
    provisional = {period.number for period in periods if period.provisional}
    estimates: list[Estimate] = []
    slopes: list[Estimate] = []
    runs, distribution = split_runs(periods), None
    for run in runs:
        findings = {period.number: [each.restore(level) for each in period.result.findings] for period in run}
        linked, slopes = link_periods(findings, provisional)
        estimates += linked
        distribution = ([each for each in run if not each.provisional] or run)[-1].result.distribution
    counts = [_count_period(period) for period in periods]
    cautions = review_periods(spec, periods)
    if estimates and (filling := warn_provisional(counts)):
        cautions.insert(0, filling)
    breaks = [run[0].number for run in runs[1:]]
    if runs and (runs[-1][-1].definition, runs[-1][-1].result.kind) != (definition, spec.kind):
        breaks.append(runs[-1][-1].number + 1)  # What it measures now has no figure yet.
    if names := [f"period {number}" for number in breaks]:
        message = f"The metric was redefined from {names[-1]}. No change or slope reaches back past that."
        cautions.append(Caution(code="redefined", message=message, names=names))
    fields = {"estimates": estimates, "slopes": slopes, "periods": counts, "distribution": distribution}
    return fields, cautions


def _count_period(period: Period) -> PeriodCount:
    cell, total = period.result.cell, period.result.total
    return PeriodCount(
        period=period.number,
        starts_at=midnight(cell),
        ends_at=period.definition.end_of(cell),
        reports=total.reports,
        provisional=period.provisional,
        groups=_count_groups(period.definition, [period]),
        **total.turnout,
    )


def _count_groups(definition: Definition, periods: Sequence[Period]) -> list[GroupCount]:
    by_group = defaultdict[str, list[Count]](list)
    for period in periods:
        for group, count in zip(period.definition.groups or (), period.result.counts, strict=False):
            by_group[group].append(count)
    totals = {group: add_counts(by_group[group]) for group in definition.groups or ()}
    return [GroupCount(group=group, reports=each.reports, **each.turnout) for group, each in totals.items()]
