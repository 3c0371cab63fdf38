"""The server's steps: open a study, choose the broadcast, estimate."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Protocol

from hushmean.inference.fit import Fit
from hushmean.inference.monotone import describe_distribution
from hushmean.inference.reading import Reading
from hushmean.inference.shares import Shares
from hushmean.kinds import Coordinate
from hushmean.mechanisms.subset import SubsetSelection
from hushmean.methods.adaptive import collect as adaptive
from hushmean.methods.adaptive.posterior import smooth_shares
from hushmean.methods.device import round_cost
from hushmean.methods.evidence import BitCounts, gather_choices, gather_histograms, gather_projections
from hushmean.methods.paper import collect as paper
from hushmean.methods.slots import Claim, choose_slots
from hushmean.protocol.broadcast import Broadcast, Opening, Study
from hushmean.protocol.spec import StudySpec
from hushmean.protocol.tally import Tallies, count_reports
from hushmean.schema.estimate import (
    Caution,
    Estimate,
    EstimateDocument,
    Histogram,
    Histograms,
    PeriodCount,
    ReportCounts,
    caution_fields,
)
from hushmean.schema.layout import Layout
from hushmean.schema.limits import check_level
from hushmean.strata.groups import read_groups
from hushmean.strata.series import read_series

_FEW_REPORTS = 200


class Method(Protocol):
    def plan_opening(self, spec: StudySpec) -> Opening: ...

    def choose_layout(
        self, spec: StudySpec, coordinate: Coordinate, histograms: list[BitCounts]
    ) -> Layout: ...

    def fit_mean(self, shares: Shares, level: float) -> Fit: ...

    def list_warnings(
        self, spec: StudySpec, shares: Shares, histograms: list[BitCounts]
    ) -> list[tuple[str, str]]:
        """Each with its code."""


_METHODS: dict[str, Method] = {"adaptive": adaptive, "paper": paper}


def open_study(spec: StudySpec, others: Sequence[Claim] = ()) -> Study:
    """`others` are the server's other studies, which decide a sampled one's slots."""
    one_round = spec.rules.rounds == 1
    opening = Opening(share=0, target=0) if one_round else _METHODS[spec.method].plan_opening(spec)
    if spec.sample:
        opening = opening.model_copy(update={"slots": choose_slots(spec.slot_count, others)})
    return Study(
        name=spec.name,
        spec=spec,
        state="measuring" if one_round else "locating",
        opening=opening.fenced() if spec.features else opening,
        broadcast=_lay_out(spec, defaultdict(list)) if one_round else None,
        features=spec.features,
    )


def choose(study: Study, tallies: Tallies) -> Broadcast:
    return _lay_out(study.spec, gather_histograms(study, tallies))


def _lay_out(spec: StudySpec, histograms: dict[int, list[BitCounts]]) -> Broadcast:
    labels = len(spec.rules.labels(spec))
    return Broadcast(
        layouts=tuple(
            _METHODS[spec.method].choose_layout(spec, coordinate, histograms[index])
            for index, coordinate in enumerate(spec.coordinates)
        ),
        subset=SubsetSelection.optimal(labels, round_cost(spec)).chosen if labels else None,
    )


def estimate(study: Study, tallies: Tallies, level: float = 0.95) -> EstimateDocument:
    """The same tallies always give the same document."""
    check_level(level)
    spec = study.spec
    reports = ReportCounts(round1=count_reports(tallies, 1), round2=count_reports(tallies, 2))
    document = EstimateDocument(
        study=study.name,
        state=study.state,
        epsilon=spec.epsilon,
        level=level,
        reports=reports,
        estimates=[],
        warnings=[],
        periods=_count_periods(spec, tallies),
    )
    if reason := _explain_delay(study, reports):
        return document.model_copy(update=caution_fields([Caution(code="no_estimate", message=reason)]))
    return document.model_copy(update=_read_round2(study, tallies, level))


def describe_histograms(study: Study, tallies: Tallies) -> Histograms:
    coordinates = study.spec.coordinates
    measured = gather_projections(study, tallies) if study.broadcast else []
    return Histograms(
        histograms=[
            Histogram(
                name=coordinates[index].name,
                coordinate=index,
                low=histogram.mechanism.low,
                high=histogram.mechanism.high,
                reports=histogram.count,
                std_error=histogram.error,
                shares=histogram.shares.tolist(),
            )
            for index, histograms in gather_histograms(study, tallies).items()
            for histogram in histograms
            if not histogram.folded
        ],
        distributions=[
            describe_distribution(coordinate.name, projections.pool(), 0.95)
            for coordinate, projections in zip(coordinates, measured, strict=False)
            if projections.count >= study.spec.min_reports and len(projections.mechanisms) > 1
        ],
    )


def _explain_delay(study: Study, reports: ReportCounts) -> str | None:
    spec = study.spec
    if study.state != "closed" and not study.accepting:
        return f"No estimate yet: the study opens at {spec.opens_at}."
    if study.state == "locating":
        return (
            f"No estimate yet: the study is waiting in round 1, with {reports.round1:,} of the "
            f"{study.opening.target:,} reports that end it. If fewer users take part than expected_users, "
            "it is stuck there until you advance it."
        )
    if reports.round2 >= spec.min_reports:
        return None
    if spec.calendar and not study.periods_ended:
        return f"No estimate yet: devices answer once their period is over, from {spec.calendar.start_of(1)}."
    return (
        f"No estimate: too few reports. Round 2 has {reports.round2:,}, and min_reports is "
        f"{spec.min_reports:,}."
    )


def _count_periods(spec: StudySpec, tallies: Tallies) -> list[PeriodCount]:
    counts, calendar = Counter[int](), spec.calendar
    for cell, tally in tallies.items():
        counts[cell.stratum // spec.group_count] += tally.count * (cell.round == 2)
    return [
        PeriodCount(
            period=period,
            starts_at=calendar and calendar.start_of(period),
            ends_at=calendar and calendar.start_of(period + 1),
            reports=counts[period],
        )
        for period in range(spec.periods or 0)
    ]


def _read_round2(study: Study, tallies: Tallies, level: float) -> dict[str, object]:
    """The document's fields that round 2 fills."""
    spec, method = study.spec, _METHODS[study.spec.method]
    projections, choices = gather_projections(study, tallies), gather_choices(study, tallies)
    reading = Reading(
        spec, projections, choices, lambda _, shares: method.fit_mean(shares, level), smooth_shares, level
    )
    slopes: list[Estimate] = []
    if spec.periods:
        estimates, slopes = read_series(reading)
    else:
        estimates = [each.estimate for each in (read_groups if spec.groups else spec.rules.read)(reading)]
    if min(reading.counts) < _FEW_REPORTS:
        reading.warn(
            "few_reports",
            f"Too few reports for a reliable interval: under {_FEW_REPORTS} for each estimate. "
            "Treat the result as rough.",
        )
    distribution, histograms = None, gather_histograms(study, tallies)
    if spec.rules.ranks(spec):
        distribution = describe_distribution(spec.names[0], projections[0].pool(), level)
    for index, coordinate in enumerate(spec.coordinates):
        if coordinate.located and not distribution:
            for code, text in method.list_warnings(spec, projections[index].pool(), histograms[index]):
                reading.warn(code, text, coordinate.name if len(spec.coordinates) > 1 else None)
    cautions = reading.list_cautions(named=len(estimates) > 1 or bool(distribution or spec.periods))
    return {
        "estimates": estimates,
        "slopes": slopes,
        "distribution": distribution,
        **caution_fields(cautions),
    }
