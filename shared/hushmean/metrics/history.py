"""Which earlier reports say where a cell's users are."""

from collections.abc import Sequence

from hushmean.methods.adaptive.collect import count_information
from hushmean.metrics.belief import Curves
from hushmean.metrics.cells import Answers, CellRecord, count_answered, find_fullest
from hushmean.protocol.spec import StudySpec

HISTORY = 8
"""The most earlier cells that a layout can use."""
_ALWAYS_USED = 2
_ENOUGH = 3000
"""Older cells are used only to reach this many reports at ε = 1, so that a layout follows drift."""
_TAIL = 0.1
_CONTRADICTING = 0.25
"""The share of a whole cell that must be in one such tail, to show that earlier cells no longer hold."""


def recall(spec: StudySpec, earlier: Sequence[CellRecord]) -> list[Answers]:
    """The latest cells' answers, oldest first, as far back as they agree."""
    history: list[Answers] = []
    for age, record in enumerate(reversed(earlier[-HISTORY:])):
        if age >= _ALWAYS_USED and count_answered(history) * measure_worth(spec) >= _ENOUGH:
            break
        older = list_located(record)
        if history and older and contradicts(spec, history, older, record.reports):
            break
        history = older + history
    return [] if history and _was_cut_off(spec, history) else history


def list_located(record: CellRecord) -> list[Answers]:
    """Those that say where users' values are."""
    return [each for each in record.answers if each.reports and each.study.spec.rules.rounds == 2]


def expect_users(earlier: Sequence[CellRecord]) -> int:
    """The last cell may still be filling."""
    return max((record.reports for record in earlier[-_ALWAYS_USED:]), default=0)


def measure_worth(spec: StudySpec) -> float:
    """Of one report, in reports at ε = 1."""
    return count_information(spec) / spec.expected_reporters


def contradicts(spec: StudySpec, own: Sequence[Answers], history: Sequence[Answers], users: int) -> bool:
    """Whether more users are far out than a cell like the earlier ones holds in all, whoever comes first."""
    [bounds], share = spec.ranges, _CONTRADICTING * max(users / count_answered(own), 1)
    if share >= 1:
        return False
    before, now = Curves(history, bounds), Curves(own, bounds)
    return now.is_below(share, before, _TAIL) or before.is_below(1 - _TAIL, now, 1 - share)


def may_drift(spec: StudySpec, own: Sequence[Answers]) -> bool:
    """Unless a cell's later users are seen to be like its first."""
    if len(own) < 2:
        return True
    first, later = Curves(own[:-1], *spec.ranges), Curves(own[-1:], *spec.ranges)
    return any(
        first.is_below(rank, later, rank) or later.is_below(rank, first, rank) for rank in (0.2, 0.5, 0.8)
    )


def _was_cut_off(spec: StudySpec, history: Sequence[Answers]) -> bool:
    """Whether the bounds have changed, and many users were at or past an end that is not shared."""
    [(low, high)], [(old_low, old_high)] = spec.ranges, find_fullest(history).study.spec.ranges
    if (low, high) == (old_low, old_high):
        return False
    curves = Curves(history, (old_low, old_high))
    return (low != old_low and curves.quantile(_TAIL) <= max(low, old_low)) or (
        high != old_high and curves.quantile(1 - _TAIL) >= min(high, old_high)
    )
