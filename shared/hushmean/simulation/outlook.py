"""What each metric in a file can expect of so many users, before an app ships."""

from datetime import date
from functools import lru_cache

from pydantic import Field

from hushmean.metrics.chances import find_chances
from hushmean.metrics.declaration import MetricsFile
from hushmean.protocol.admin import ForecastRequest
from hushmean.protocol.spec import StudySpec
from hushmean.schema.calendar import first_day
from hushmean.schema.fields import Document
from hushmean.schema.metric import CERTAIN
from hushmean.simulation.forecast import forecast

SPREADS_IN_BOUNDS = 20
"""A file says nothing of users' values. They are taken to have a long tail, with a mean and a standard
deviation that each go this many times into generous bounds."""
_WIDEST_SHARE = 0.1
_WIDEST_IN_SPREADS = 0.5
_FEWEST_REPORTS = 100
_TRIALS = 9
"""For a number. The width of a share hardly varies, and needs one."""


class Outlook(Document):
    reports: int = Field(description="For each period, if every user comes back to report.")
    width: float | None = Field(description="Of the widest 95% interval. Null with too few reports to say.")
    spread: float | None = Field(description="The standard deviation that `width` assumes.")
    too_wide: bool


def find_current_chances(file: MetricsFile, today: date) -> dict[str, int]:
    """Of each metric's current cell, which may have begun in an earlier stretch than today's."""
    cells = {
        name: first_day(metric.period or file.budget.per, today) for name, metric in file.metrics.items()
    }
    by_cell = {cell: find_chances(file, cell) for cell in set(cells.values())}
    return {name: by_cell[cell][name] for name, cell in cells.items()}


def look_ahead(spec: StudySpec, chance: int, users: int) -> Outlook:
    """For a test, the width is of a difference, and with other groups, of one of equal groups."""
    reports = round(users * chance / CERTAIN)
    spread = (spec.ranges[0][1] - spec.ranges[0][0]) / SPREADS_IN_BOUNDS if spec.bounds else None
    each = _count_in_a_group(spec, reports)
    if each < max(_FEWEST_REPORTS, spec.min_reports):
        return Outlook(reports=reports, width=None, spread=spread, too_wide=True)
    # In units of the spread, so that metrics which differ only in their bounds share one simulation.
    width = _find_width(
        ForecastRequest.model_validate(
            spec.model_dump(include={"epsilon", "kind", "noise", "percentiles"})
            | {"users": each * (2 if spec.baseline else 1), "arms": 2 if spec.baseline else None}
            | (
                {"bounds": (0, SPREADS_IN_BOUNDS), "spread": 1, "centre": 1, "shape": "skewed"}
                if spread
                else {}
            )
            | ({"categories": len(spec.categories)} if spec.categories else {})
            | ({"steps": len(spec.steps)} if spec.steps else {})
        )
    )
    too_wide = width > (_WIDEST_IN_SPREADS if spread else _WIDEST_SHARE)
    return Outlook(reports=reports, width=width * (spread or 1), spread=spread, too_wide=too_wide)


def _count_in_a_group(spec: StudySpec, reports: int) -> int:
    """With a split, in each of two equal arms that would be as precise as the baseline and the least arm."""
    if not (spec.split and spec.groups):
        return reports // spec.group_count
    ratios = dict(zip(spec.groups, spec.split, strict=True))
    baseline = ratios.pop(spec.baseline or "")
    return int(reports / sum(spec.split) * 2 / (1 / baseline + 1 / min(ratios.values())))


@lru_cache(maxsize=256)
def _find_width(request: ForecastRequest) -> float:
    return forecast(request, _TRIALS if request.bounds else 1).width
