"""Reading a metric's tallies, which is slow, to a result that can be stored. No clock is involved."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field

from hushmean.inference.choices import Choices
from hushmean.inference.finding import Finding
from hushmean.inference.fit import Band, Fit
from hushmean.inference.mixture import Batch, Mixture
from hushmean.inference.monotone import describe_distribution
from hushmean.inference.reading import Reading
from hushmean.methods.collector import review_reading, start_reading
from hushmean.methods.evidence import gather_choices, gather_projections
from hushmean.metrics.cells import Answers, CellRecord
from hushmean.metrics.layouts import choose_frame, is_blind
from hushmean.metrics.turnout import Count, add_counts, check_arms, mark_turnout
from hushmean.protocol.spec import StudySpec
from hushmean.schema.estimate import Caution, Distribution, Estimate
from hushmean.schema.fields import Document
from hushmean.schema.limits import check_level
from hushmean.schema.metric import CERTAIN
from hushmean.strata.missed import mark_missed
from hushmean.strata.series import read_period
from hushmean.strata.turnout import UNEVEN_ARMS, withhold_verdicts

RESULT_VERSION = 1
"""Raise it when the same tallies would read differently, so that stored results are read again."""


class StoredFinding(Document):
    """As much of a finding as its change and its slope need."""

    estimate: Estimate
    own: tuple[float, float, float, float]

    @classmethod
    def of(cls, finding: Finding, estimate: Estimate) -> Self:
        own = finding.own
        return cls(estimate=estimate, own=(own.value, own.std_error, own.below, own.above))

    def restore(self, level: float) -> Finding:
        return Finding(self.estimate, Band(*self.own, np.zeros(0), level))


class CellResult(Document):
    cell: date
    counts: list[Count]
    """By group."""
    arrivals: list[tuple[datetime, int]] = Field([])
    kind: str | None = None
    labels: tuple[str, ...] = ()
    baseline: str | None = None
    uneven: Caution | None = None
    """Set if the arms do not fit their split."""
    findings: list[StoredFinding] = Field([])
    cautions: list[Caution] = Field([])
    """Their messages do not yet name what they are about."""
    distribution: Distribution | None = None

    @property
    def total(self) -> Count:
        return add_counts(self.counts)


class _Weighted(NamedTuple):
    answers: Answers
    weight: float


def read_cell(record: CellRecord, level: float = 0.95) -> CellResult:
    """One period, under the spec that it was asked with."""
    if not record.answers:
        return CellResult(cell=record.cell, counts=_count(record, len(record.starts) or 1))
    return read_pooled(record.answers[-1].study.spec, [record], level)


def read_pooled(spec: StudySpec, records: Sequence[CellRecord], level: float = 0.95) -> CellResult:
    """The cells of a metric with no period, as one. A report stands for one over its cell's chance."""
    check_level(level)
    by_cell = [_count(record, spec.group_count) for record in records]
    counts = [add_counts(cell[group] for cell in by_cell) for group in range(spec.group_count)]
    result = CellResult(
        cell=max((record.cell for record in records), default=date.min),
        counts=counts,
        arrivals=[arrival for record in records for arrival in record.arrivals],
        kind=spec.kind,
        labels=spec.rules.labels(spec),
        baseline=spec.baseline,
        uneven=check_arms(spec, counts),
    )
    usable = [
        _Weighted(each, _scale(record))
        for record in records
        for each in record.answers
        if each.reports and _is_alike(each.study.spec, spec)
    ]
    reports = sum(each.answers.reports for each in usable)
    cautions = _warn_of_changes(spec, usable, result.total.reports - reports)
    if reports < spec.min_reports:
        return result.model_copy(update={"cautions": cautions})
    reading = _start(spec, usable, level)
    read = read_period(reading)
    estimates = [mark_turnout(each.estimate, spec, counts) for each in read]
    estimates = mark_missed(withhold_verdicts(estimates, UNEVEN_ARMS) if result.uneven else estimates)
    findings = list(map(StoredFinding.of, read, estimates))
    review_reading(spec, reading, {})
    cautions += reading.list_cautions(named=False)
    distribution = None
    if spec.rules.ranks(spec):
        distribution = describe_distribution(spec.names[0], reading.projections[0].pool(), level)
    return result.model_copy(
        update={"findings": findings, "cautions": cautions, "distribution": distribution}
    )


def _count(record: CellRecord, groups: int) -> list[Count]:
    reports, starts = Counter[int](), Counter(dict(enumerate(record.starts)))
    for answers in record.answers:
        for cell, tally in answers.tallies.items():
            reports[cell.stratum] += tally.count
    return [Count(starts[group], starts[group] * _scale(record), reports[group]) for group in range(groups)]


def _scale(record: CellRecord) -> float:
    return CERTAIN / max(record.chance, 1)


def _is_alike(asked: StudySpec, spec: StudySpec) -> bool:
    """Means and percentiles ask the same kind of question, so either can be read as the other."""
    return asked.rules.labels(asked) == spec.rules.labels(spec)


def _start(spec: StudySpec, usable: Sequence[_Weighted], level: float) -> Reading:
    if spec.rules.labels(spec):
        parts = [gather_choices(each.study, each.tallies) for each, _ in usable]
        choices = Choices.join([part for part in parts if part], [weight for _, weight in usable])
        return start_reading(spec, [], choices, level)
    batches = [Batch(gather_projections(each.study, each.tallies)[0], weight) for each, weight in usable]
    answers = [each for each, _ in usable]
    frame = choose_frame(spec, answers)
    mixture = Mixture(gather_projections(frame.study, frame.tallies)[0], batches)
    reading = start_reading(spec, [mixture], None, level)
    if spec.kind == "mean" and is_blind(spec, answers):
        return replace(
            reading, fit_mean=lambda index, shares: _assume_nothing(reading.fit_mean(index, shares))
        )
    return reading


def _assume_nothing(fit: Fit) -> Fit:
    """With no scale to go by, the posterior's interval would be its prior's."""
    assert fit.capping is not None
    (low, high), band = fit.capping.limits, fit.band
    return Fit(band.widened(band.value - low, high - band.value), replace(fit.capping, measured=None))


def _warn_of_changes(spec: StudySpec, usable: Sequence[_Weighted], left_out: int) -> list[Caution]:
    cautions = []
    if left_out:
        message = f"The figures leave out {left_out:,} reports from before the categories changed."
        cautions.append(Caution(code="left_out", message=message))
    [(low, high)] = spec.ranges
    asked = [(each.reports, *each.study.spec.ranges[0]) for each, _ in usable]
    if narrower := sum(reports for reports, start, end in asked if start > low or end < high):
        message = (
            f"{narrower:,} reports were made before the bounds were widened. In those, a value beyond the "
            "old bounds counts as on them."
        )
        cautions.append(Caution(code="old_bounds", message=message))
    return cautions
