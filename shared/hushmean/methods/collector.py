"""The server's steps: open a study, choose the broadcast, estimate."""

from typing import Protocol

from hushmean.inference.fit import Fit
from hushmean.inference.reading import Reading
from hushmean.inference.shares import Shares
from hushmean.kinds import Coordinate
from hushmean.methods.adaptive import collect as adaptive
from hushmean.methods.evidence import BitCounts, gather_histograms, gather_projections
from hushmean.methods.paper import collect as paper
from hushmean.protocol.broadcast import Broadcast, Opening, Study
from hushmean.protocol.spec import StudySpec
from hushmean.protocol.tally import Tallies, count_reports
from hushmean.schema.estimate import Estimate, EstimateDocument, Histogram, Histograms, ReportCounts
from hushmean.schema.layout import Layout
from hushmean.schema.limits import check_level
from hushmean.strata.groups import estimate_groups

_FEW_REPORTS = 200


class Method(Protocol):
    def plan_opening(self, spec: StudySpec) -> Opening: ...

    def choose_layout(
        self, spec: StudySpec, coordinate: Coordinate, histograms: list[BitCounts]
    ) -> Layout: ...

    def fit_mean(self, shares: Shares, level: float) -> Fit: ...

    def list_warnings(self, spec: StudySpec, shares: Shares, histograms: list[BitCounts]) -> list[str]: ...


_METHODS: dict[str, Method] = {"adaptive": adaptive, "paper": paper}


def open_study(spec: StudySpec) -> Study:
    return Study(
        name=spec.name, spec=spec, state="locating", opening=_METHODS[spec.method].plan_opening(spec)
    )


def choose(study: Study, tallies: Tallies) -> Broadcast:
    method, histograms = _METHODS[study.spec.method], gather_histograms(study, tallies)
    return Broadcast(
        layouts=tuple(
            method.choose_layout(study.spec, coordinate, histograms[index])
            for index, coordinate in enumerate(study.spec.coordinates)
        )
    )


def estimate(study: Study, tallies: Tallies, level: float = 0.95) -> EstimateDocument:
    """The same tallies always give the same document."""
    check_level(level)
    spec = study.spec
    reports = ReportCounts(round1=count_reports(tallies, 1), round2=count_reports(tallies, 2))
    estimates: list[Estimate] = []
    if study.state == "locating" and not study.accepting:
        warnings = [f"No estimate yet: the study opens at {spec.opens_at}."]
    elif study.state == "locating":
        warnings = [
            f"No estimate yet: the study is waiting in round 1, with {reports.round1:,} of the "
            f"{study.opening.target:,} reports that end it. If fewer users take part than expected_users, "
            "it is stuck there until you advance it."
        ]
    elif reports.round2 < spec.min_reports:
        warnings = [
            f"No estimate: too few reports. Round 2 has {reports.round2:,}, and min_reports is "
            f"{spec.min_reports:,}."
        ]
    else:
        estimates, warnings = _read_round2(study, tallies, level)
    return EstimateDocument(
        study=study.name,
        state=study.state,
        epsilon=spec.epsilon,
        level=level,
        reports=reports,
        estimates=estimates,
        warnings=warnings,
    )


def describe_histograms(study: Study, tallies: Tallies) -> Histograms:
    coordinates = study.spec.coordinates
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
        ]
    )


def _read_round2(study: Study, tallies: Tallies, level: float) -> tuple[list[Estimate], list[str]]:
    spec, method = study.spec, _METHODS[study.spec.method]
    reading = Reading(spec, gather_projections(study, tallies), method.fit_mean, level)
    estimates = (estimate_groups if spec.groups else spec.rules.read)(reading)
    coordinates, histograms = spec.coordinates, gather_histograms(study, tallies)
    pooled = [projections.pool() for projections in reading.projections]
    if min(shares.counts.sum() for shares in pooled) < _FEW_REPORTS:
        reading.warn(
            f"Too few reports for a reliable interval: under {_FEW_REPORTS} for each estimate. "
            "Treat the result as rough."
        )
    for index, coordinate in enumerate(coordinates):
        if coordinate.located:
            for text in method.list_warnings(spec, pooled[index], histograms[index]):
                reading.warn(text, coordinate.name)
    return estimates, reading.list_warnings(named=len(estimates) > 1)
