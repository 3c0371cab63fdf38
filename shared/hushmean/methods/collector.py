"""The server's steps: open a study, choose the broadcast, estimate."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Protocol

from hushmean.inference.choices import Choices
from hushmean.inference.fit import Fit
from hushmean.inference.monotone import RisingCurve, describe_distribution
from hushmean.inference.reading import Reading
from hushmean.inference.shares import Projections, Shares
from hushmean.kinds import Coordinate
from hushmean.mechanisms.subset import SubsetSelection
from hushmean.methods.adaptive import collect as adaptive
from hushmean.methods.device import round_cost
from hushmean.methods.evidence import BitCounts, gather_choices, gather_histograms, gather_projections
from hushmean.methods.paper import collect as paper
from hushmean.methods.progress import Progress
from hushmean.methods.slots import Claim, choose_slots
from hushmean.protocol.broadcast import Broadcast, Opening, Study
from hushmean.protocol.spec import StudySpec
from hushmean.protocol.tally import Tallies
from hushmean.schema.estimate import (
    Caution,
    Estimate,
    EstimateDocument,
    Histogram,
    Histograms,
    caution_fields,
)
from hushmean.schema.layout import Layout
from hushmean.schema.limits import check_level
from hushmean.strata.groups import read_groups
from hushmean.strata.missed import mark_missed
from hushmean.strata.series import read_series
from hushmean.strata.turnout import UNEVEN_ARMS, withhold_verdicts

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


def estimate(
    study: Study, tallies: Tallies, level: float = 0.95, now: datetime | None = None
) -> EstimateDocument:
    """The same arguments always give the same document.

    `now` tells which periods of a series are still filling. Without it, as in a simulation, none is.
    """
    check_level(level)
    progress = Progress(study, tallies, now)
    document = EstimateDocument(
        study=study.name,
        state=study.state,
        epsilon=study.spec.epsilon,
        level=level,
        reports=progress.reports,
        estimates=[],
        warnings=[],
        periods=progress.periods,
        groups=progress.groups,
    )
    if reason := progress.explain_delay():
        return document.model_copy(update=caution_fields([Caution(code="no_estimate", message=reason)]))
    return document.model_copy(update=_read_round2(study, tallies, level, progress))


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


def start_reading(
    spec: StudySpec, projections: list[Projections], choices: Choices | None, level: float
) -> Reading:
    method = _METHODS[spec.method]
    return Reading(
        spec, projections, choices, lambda _, shares: method.fit_mean(shares, level), RisingCurve, level
    )


def review_reading(
    spec: StudySpec, reading: Reading, histograms: dict[int, list[BitCounts]], if_few: str = ""
) -> None:
    """Warn of what the reports show as a whole. `if_few` follows the warning that they are too few."""
    if min(reading.counts) < _FEW_REPORTS:
        reading.warn(
            "few_reports",
            f"Too few reports for a reliable interval: under {_FEW_REPORTS} for each estimate. "
            f"Treat the result as rough.{if_few}",
        )
    for index, coordinate in enumerate(spec.coordinates):
        if coordinate.located and not spec.rules.ranks(spec):
            shares = reading.projections[index].pool()
            for code, text in _METHODS[spec.method].list_warnings(spec, shares, histograms.get(index, [])):
                reading.warn(code, text, coordinate.name if len(spec.coordinates) > 1 else None)


def _read_round2(study: Study, tallies: Tallies, level: float, progress: Progress) -> dict[str, object]:
    """The document's fields that round 2 fills."""
    spec, distribution = study.spec, None
    reading = start_reading(spec, gather_projections(study, tallies), gather_choices(study, tallies), level)
    slopes: list[Estimate] = []
    if spec.periods:
        estimates, slopes = read_series(
            reading, {each.period for each in progress.periods if each.provisional}
        )
    else:
        estimates = [each.estimate for each in (read_groups if spec.groups else spec.rules.read)(reading)]
    review_reading(spec, reading, gather_histograms(study, tallies), progress.tell_of_end())
    if spec.rules.ranks(spec):
        distribution = describe_distribution(spec.names[0], reading.projections[0].pool(), level)
    cautions = progress.list_cautions()
    cautions += reading.list_cautions(named=len(estimates) > 1 or bool(distribution or spec.periods))
    if any(caution.code == "sample_ratio" for caution in cautions):
        estimates = withhold_verdicts(estimates, UNEVEN_ARMS)
    return {
        "estimates": mark_missed(estimates),
        "slopes": slopes,
        "distribution": distribution,
        **caution_fields(cautions),
    }
