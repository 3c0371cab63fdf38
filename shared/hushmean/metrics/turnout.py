"""Who started a metric, beside who reported."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from hushmean.schema.estimate import Caution, Estimate
from hushmean.schema.terms import Terms
from hushmean.strata.turnout import check_split

_YES_OR_NO = ("share", "funnel")


class Count(NamedTuple):
    started: int = 0
    active: float = 0.0
    reports: int = 0

    @property
    def heard(self) -> float | None:
        """A report can arrive without its start, but no more than all can be heard."""
        return min(self.reports / self.started, 1.0) if self.started else None

    @property
    def turnout(self) -> dict[str, Any]:
        return {"started": self.started, "active": self.active, "heard": self.heard}


def add_counts(counts: Iterable[Count]) -> Count:
    return Count(*map(sum, zip(*counts, strict=True)))


def check_arms(spec: Terms, counts: Sequence[Count]) -> Caution | None:
    """Starts show users who are assigned unevenly, and reports those who are lost unevenly."""
    starts, reports = [each.started for each in counts], [each.reports for each in counts]
    return check_split(spec, starts, "starts") or check_split(spec, reports)


def mark_turnout(estimate: Estimate, spec: Terms, counts: Sequence[Count]) -> Estimate:
    """With the turnout of the groups behind it, and for a share, what the silent could make of it."""
    is_difference = estimate.anytime_low is not None
    behind = {estimate.group, spec.baseline if is_difference else None}
    if estimate.group is not None:
        counts = [count for group, count in zip(spec.groups or (), counts, strict=True) if group in behind]
    count = add_counts(counts)
    fields = count.turnout
    if spec.kind in _YES_OR_NO and not is_difference and count.heard is not None:
        low = estimate.value * count.heard
        fields |= {"silent_low": low, "silent_high": min(low + (1 - count.heard), 1.0)}
    return estimate.model_copy(update=fields)
