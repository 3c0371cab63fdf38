"""What a metric asks. It has no round 1: each question is laid out from the reports on earlier ones."""

from collections.abc import Sequence

import numpy as np

from hushmean.inference.mixture import merge_by_precision
from hushmean.inference.shares import Shares
from hushmean.methods.adaptive.collect import count_information
from hushmean.methods.adaptive.layout import cut, lay_out
from hushmean.methods.adaptive.rank_layout import lay_out_ranks
from hushmean.methods.collector import open_study
from hushmean.methods.evidence import gather_projections
from hushmean.metrics.belief import Curves
from hushmean.metrics.cells import Answers, CellRecord, find_fullest
from hushmean.protocol.broadcast import Broadcast, Opening, Study
from hushmean.protocol.spec import StudySpec
from hushmean.schema.layout import Layout

HISTORY = 8
"""The most earlier cells that a layout can use."""
_FEWEST_REPORTS = 40
_LEAST_TO_LAY_OUT = 150
"""This and the next are in reports at ε = 1."""
_ENOUGH_HISTORY = 3000
"""Past the last two cells, older ones are used only to reach this, so that a layout follows drift."""
_PLAIN_INTERVALS = 40
_PLAIN_DEPTH = 2000
"""The plain layout tells values apart down to about the bounds over this."""
_WORTH_REPLACING = 1.25
"""How many times the variance of a new question the present one must have."""
_TAIL = 0.1
_CONTRADICTING = 0.25
"""The share of a whole cell that must be in one such tail, to show that earlier cells no longer hold."""


def ask_first(spec: StudySpec, earlier: Sequence[CellRecord] = ()) -> Study:
    """A cell's first question. `earlier` are the cells before it, oldest first."""
    if spec.rules.rounds == 1:
        return open_study(spec)
    history = _recall(spec, earlier)
    if not _is_enough(spec, _count(history)):
        return _ask(spec, _lay_plain(spec))
    users = max(record.reports for record in earlier[-2:])
    return _ask(spec, _lay_from(spec, history, max(users, _FEWEST_REPORTS), settled=True))


def next_review(spec: StudySpec, reviewed: int) -> int | None:
    """The count of a cell's reports at which to `ask_again`, given its count when that was last done."""
    if spec.rules.rounds == 1:
        return None
    return max(2 * reviewed, _FEWEST_REPORTS, round(_LEAST_TO_LAY_OUT / _worth(spec)))


def ask_again(spec: StudySpec, record: CellRecord, earlier: Sequence[CellRecord] = ()) -> Study | None:
    """A question to replace the cell's latest, if one is needed or is clearly better."""
    if not record.answers or _aim(spec) != _aim(record.answers[-1].study.spec):
        return ask_first(spec, [*earlier, record])
    own = _list_usable(record)
    if spec.rules.rounds == 1 or not _is_enough(spec, _count(own)):
        return None
    history = _recall(spec, earlier)
    if history and _contradicts(spec, own, history, max(each.reports for each in earlier[-2:])):
        history = []
    elif _count(history) > _count(own):
        return None  # Whole cells say more of who is still to come than this one's first users do.
    users = max(4 * record.reports, sum(record.starts))
    layout = _lay_from(spec, history + own, users, settled=False)
    [present] = gather_projections(record.answers[-1].study, {})
    return _ask(spec, layout) if _compare(present.layout, layout) > _WORTH_REPLACING else None


def _ask(spec: StudySpec, layout: Layout) -> Study:
    opening = Opening(share=0, target=0)
    return Study(
        name=spec.name,
        spec=spec,
        state="measuring",
        opening=opening.fenced() if spec.features else opening,
        broadcast=Broadcast(layouts=(layout,)),
        features=spec.features,
    )


def _aim(spec: StudySpec) -> object:
    """All that a question is laid out for."""
    return spec.kind, spec.ranges, spec.rules.ranks(spec), spec.rules.labels(spec)


def _lay_plain(spec: StudySpec) -> Layout:
    """Half even over the bounds, and half even over the orders of magnitude, for data of any size."""
    [(low, high)] = spec.ranges
    unit = (high - low) / _PLAIN_DEPTH
    magnitudes = np.linspace(np.arcsinh(low / unit), np.arcsinh(high / unit), 512)
    places = (unit * np.sinh(magnitudes)).clip(low, high)
    passed = (np.linspace(0, 1, len(places)) + (places - low) / (high - low)) / 2
    inner = np.interp(np.arange(1, _PLAIN_INTERVALS) / _PLAIN_INTERVALS, passed, places).tolist()
    intervals = tuple(cut([low, *inner, high]))
    return Layout(intervals=intervals, core=len(intervals) // 2, capped=(0, len(intervals) - 1))


def _lay_from(spec: StudySpec, answers: Sequence[Answers], users: int, settled: bool) -> Layout:
    """For about so many `users`. Unless `settled`, those who answered may be unlike those to come."""
    [coordinate], ranks = spec.coordinates, spec.rules.ranks(spec)
    belief = Curves(_merge(answers), coordinate.low, coordinate.high)
    if ranks:
        return lay_out_ranks(coordinate, belief, ranks, 3 if spec.groups else 1 if settled else 2)
    return lay_out(spec, coordinate, belief, users * _worth(spec))


def _recall(spec: StudySpec, earlier: Sequence[CellRecord]) -> list[Answers]:
    """The latest cells' answers, oldest first."""
    history: list[Answers] = []
    for age, record in enumerate(reversed(earlier[-HISTORY:])):
        if age >= 2 and _count(history) * _worth(spec) >= _ENOUGH_HISTORY:
            break
        history = _list_usable(record) + history
    return [] if history and _was_cut_off(spec, history) else history


def _list_usable(record: CellRecord) -> list[Answers]:
    return [each for each in record.answers if each.reports and each.study.spec.rules.rounds == 2]


def _was_cut_off(spec: StudySpec, history: Sequence[Answers]) -> bool:
    """Whether the bounds have changed, and many users were at or past an end that is not shared."""
    [(low, high)], [(old_low, old_high)] = spec.ranges, find_fullest(history).study.spec.ranges
    if (low, high) == (old_low, old_high):
        return False
    belief, margin = Curves(_merge(history), old_low, old_high), (old_high - old_low) / 100
    return (low != old_low and belief.quantile(_TAIL) < max(low, old_low + margin)) or (
        high != old_high and belief.quantile(1 - _TAIL) > min(high, old_high - margin)
    )


def _contradicts(spec: StudySpec, own: Sequence[Answers], history: Sequence[Answers], users: int) -> bool:
    """Whether more users are far out than a cell like the earlier ones holds in all, whoever comes first."""
    [(low, high)], share = spec.ranges, _CONTRADICTING * max(users / _count(own), 1)
    if share >= 1:
        return False
    before, now = Curves(_merge(history), low, high), Curves(_merge(own), low, high)
    return now.quantile(share, 0.95) < before.quantile(_TAIL, 0.05) - before.cell or (
        now.quantile(1 - share, 0.05) > before.quantile(1 - _TAIL, 0.95) + before.cell
    )


def _merge(answers: Sequence[Answers]) -> Shares:
    parts = [gather_projections(each.study, each.tallies)[0].pool() for each in answers]
    return merge_by_precision(parts[answers.index(find_fullest(answers))], parts)


def _compare(present: Layout, ideal: Layout) -> float:
    """The variance under one spread of reports, over that under the ideal one (Neyman's allocation)."""
    ends = [[each.intervals[0].low, *(i.high for i in each.intervals)] for each in (present, ideal)]
    places = np.union1d(*ends)
    has, wants = (
        np.diff(np.interp(places, edges, np.cumsum([0, *(i.weight for i in layout.intervals)])))
        for edges, layout in zip(ends, (present, ideal), strict=True)
    )
    return float((wants**2 / np.maximum(has, 1e-12)).sum() * has.sum() / wants.sum() ** 2)


def _count(answers: Sequence[Answers]) -> int:
    return sum(each.reports for each in answers)


def _is_enough(spec: StudySpec, reports: int) -> bool:
    return reports >= (next_review(spec, 0) or 0)


def _worth(spec: StudySpec) -> float:
    """Of one report, in reports at ε = 1."""
    return count_information(spec) / spec.expected_reporters
