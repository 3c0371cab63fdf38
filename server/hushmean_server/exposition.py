"""Each latest settled figure, in Prometheus's text format."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from time import monotonic
from typing import NamedTuple

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from hushmean.schema.estimate import EstimateDocument, PeriodCount
from hushmean.strata.provisional import coarsen_time
from hushmean_server.documents import read_document
from hushmean_server.logs import log_bug
from hushmean_server.metrics.reading import Wanted
from hushmean_server.problems import ProblemError
from hushmean_server.storage import cell_results, studies, tallies
from hushmean_server.storage.database import Database
from hushmean_server.storage.studies import StudyRow

_KEEP_SECONDS = 300
_SLIGHT_GROWTH = 0.01
"""Figures are kept for that long while their reports grow by less than this, so traffic adds no cost."""
_HELP = {
    "estimate": "The figure. With periods, that of the latest which is no longer filling.",
    "estimate_ci_low": "The low end of its 95% interval.",
    "estimate_ci_high": "The high end of its 95% interval.",
    "estimate_anytime_low": "The low end of a difference's interval that holds however often one looks.",
    "estimate_anytime_high": "The high end of that interval.",
    "estimate_change": "The change from the period before.",
    "estimate_change_ci_low": "The low end of the change's 95% interval.",
    "estimate_change_ci_high": "The high end of the change's 95% interval.",
    "estimate_reports": "The reports behind the figures.",
    "estimate_active_users": "A metric's users, over the same time as its figures.",
    "estimate_heard_ratio": "The share of those who started that reported.",
    "estimate_period_end_timestamp_seconds": "When the figures' period ended.",
    "estimate_failed": "1 if the server could not work the figures out. Its log says why.",
}


class Sample(NamedTuple):
    family: str
    labels: dict[str, str]
    value: float


class _Kept(NamedTuple):
    stage: object
    heard: int
    at: float
    samples: list[Sample]

    def serves(self, stage: object, heard: int) -> bool:
        is_close = (
            abs(heard - self.heard) < _SLIGHT_GROWTH * self.heard and monotonic() - self.at < _KEEP_SECONDS
        )
        return stage == self.stage and (heard == self.heard or is_close)


class Exposition:
    """Works a study out again only when it has moved on."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._kept: dict[int, _Kept] = {}

    def survey(self, now: datetime) -> tuple[list[StudyRow], list[tuple[StudyRow, int]]]:
        """All that are shown, and those of them to `renew` first, each with its count."""
        with self._database.read() as connection:
            rows = [row for row in studies.list_all(connection) if not (row.metric and row.state == "closed")]
            heard = tallies.count_by_open_study(connection) | cell_results.count_by_metric(connection)
        kept = self._kept = {row.id: each for row in rows if (each := self._kept.get(row.id))}
        counted = [(row, heard.get(row.id, 0)) for row in rows]
        return rows, [
            (row, count)
            for row, count in counted
            if row.id not in kept or not kept[row.id].serves(_stage(row, now), count)
        ]

    def renew(self, row: StudyRow, heard: int, now: datetime) -> None:
        try:
            samples = list(_list_samples(self._read(row, now)))
        except ProblemError:
            raise
        except Exception:  # One study must not take the others' alerts with it.
            log_bug("estimate failed", study=row.name)
            samples = [Sample("estimate_failed", {"study": row.name}, 1)]
        self._kept[row.id] = _Kept(_stage(row, now), heard, monotonic(), samples)

    def render(self, rows: Iterable[StudyRow]) -> bytes:
        registry, kept = CollectorRegistry(), self._kept
        registry.register(_Samples([each for row in rows if row.id in kept for each in kept[row.id].samples]))
        return generate_latest(registry)

    def _read(self, row: StudyRow, now: datetime) -> EstimateDocument:
        recent = read_document(self._database, row, Wanted(recent=True), now)
        if row.metric and recent.periods and not _find_settled(recent):
            return read_document(self._database, row, Wanted(), now)
        return recent


class _Samples(Collector):
    def __init__(self, samples: list[Sample]) -> None:
        self._samples = samples

    def collect(self) -> Iterator[GaugeMetricFamily]:
        families = {name: GaugeMetricFamily(f"hushmean_{name}", text) for name, text in _HELP.items()}
        for family, labels, value in self._samples:
            families[family].add_sample(f"hushmean_{family}", labels, value)
        return (family for family in families.values() if family.samples)


def _stage(row: StudyRow, now: datetime) -> object:
    """What else the figures depend on. A metric's period may settle at any time of day."""
    if row.metric:
        return row.version, now.replace(minute=0, second=0, microsecond=0)
    try:
        return row.version, coarsen_time(row.view(now).spec, now)
    except ValueError:
        return row.version


def _find_settled(document: EstimateDocument) -> PeriodCount | None:
    figured = {each.period for each in document.estimates}
    return next(
        (each for each in reversed(document.periods) if each.period in figured and not each.provisional), None
    )


def _list_samples(document: EstimateDocument) -> Iterator[Sample]:
    period, study = _find_settled(document), {"study": document.study}
    if document.periods and period is None:
        return
    whole = {
        "_reports": period.reports if period else document.reports.round2,
        "_active_users": (period or document).active,
        "_heard_ratio": (period or document).heard,
        "_period_end_timestamp_seconds": period.ends_at.timestamp() if period and period.ends_at else None,
    }
    yield from _keep_known(whole, study)
    for each in document.estimates:
        if each.period == (period.period if period else None):
            figures = {"": each.value}
            figures |= {
                f"_{end}": getattr(each, end) for end in ("ci_low", "ci_high", "anytime_low", "anytime_high")
            }
            if change := each.change:
                figures |= {
                    "_change": change.value,
                    "_change_ci_low": change.ci_low,
                    "_change_ci_high": change.ci_high,
                }
            yield from _keep_known(
                figures, study | {"name": each.name} | ({"group": each.group} if each.group else {})
            )


def _keep_known(figures: Mapping[str, float | None], labels: dict[str, str]) -> Iterator[Sample]:
    return (Sample(f"estimate{end}", labels, value) for end, value in figures.items() if value is not None)
