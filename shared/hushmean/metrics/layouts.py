"""What a metric asks. It has no round 1: each question is laid out from the reports on earlier ones."""

import math
from collections.abc import Sequence

import numpy as np

from hushmean.arrays import Floats
from hushmean.methods.adaptive.layout import COORDINATE_WEIGHT, Belief, cut
from hushmean.methods.adaptive.mean_grid import lay_out_mean
from hushmean.methods.adaptive.rank_layout import lay_out_ranks
from hushmean.methods.collector import open_study
from hushmean.methods.questions import list_layouts
from hushmean.metrics.belief import Blurred, Curves
from hushmean.metrics.cells import Answers, CellRecord, count_answered, find_fullest
from hushmean.metrics.history import (
    HISTORY,
    contradicts,
    expect_users,
    list_located,
    may_drift,
    measure_worth,
    recall,
)
from hushmean.protocol.broadcast import Broadcast, Opening, Study
from hushmean.protocol.spec import StudySpec
from hushmean.schema.layout import Layout

__all__ = ["HISTORY", "ask_again", "ask_first", "choose_frame", "is_blind", "next_review"]

_FEWEST_REPORTS = 50
_LEAST_TO_LAY_OUT = 250
"""In reports at ε = 1."""
_PLAIN_INTERVALS = 40
_PLAIN_DEPTH = 2000
"""The plain layout tells values apart down to about the bounds over this."""
_WORTH_REPLACING = 0.25
"""The share of reports that a new question must send elsewhere."""
_DRIFT = {"mean": 0.25, "percentiles": 0.4}
"""In spreads of the data: how far a cell's later users may lie from its first.

A mean loses only precision to users in its rings, but a percentile among them leans.
"""
_STILL_TO_COME = 4
"""A cell that is filling is laid out for this many times its reports, unless it has more starts."""


def ask_first(spec: StudySpec, earlier: Sequence[CellRecord] = ()) -> Study:
    """A cell's first question. `earlier` are the cells before it, oldest first."""
    if spec.rules.rounds == 1:
        return open_study(spec)
    history = recall(spec, earlier)
    if count_answered(history) < _count_needed(spec):
        return _ask(spec, _lay_plain(spec))
    users = max(expect_users(earlier), _FEWEST_REPORTS)
    return _ask(spec, _lay_out(spec, _believe(spec, history, wary=False), users))


def next_review(spec: StudySpec, reviewed: int) -> int | None:
    """The count of a cell's reports at which to `ask_again`, given its count when that was last done."""
    return None if spec.rules.rounds == 1 else max(2 * reviewed, _count_needed(spec))


def ask_again(spec: StudySpec, record: CellRecord, earlier: Sequence[CellRecord] = ()) -> Study | None:
    """A question to replace the cell's latest, if one is needed or is clearly better."""
    if not record.answers or _aim(spec) != _aim(record.answers[-1].study.spec):
        return ask_first(spec, [*earlier, record])
    # What was asked within other bounds says nothing of users beyond them.
    own = [each for each in list_located(record) if each.study.spec.ranges == spec.ranges]
    if spec.rules.rounds == 1 or count_answered(own) < _count_needed(spec):
        return None
    history = recall(spec, earlier)
    if history and contradicts(spec, own, history, expect_users(earlier)):
        history = []
    elif count_answered(history) > count_answered(own):
        return None  # Whole cells say more of who is still to come than this one's first users do.
    belief = _believe(spec, history + own, wary=not history and may_drift(spec, own))
    layout = _lay_out(spec, belief, max(_STILL_TO_COME * record.reports, sum(record.starts)))
    [present] = list_layouts(record.answers[-1].study)
    places = np.union1d(_list_edges(present), _list_edges(layout))
    moved = np.abs(_deal(layout, places) - _deal(present, places)).sum() / 2
    return _ask(spec, layout) if moved > _WORTH_REPLACING else None


def choose_frame(spec: StudySpec, answers: Sequence[Answers]) -> Answers:
    """The question on whose intervals all of `answers` are read."""
    fitting = [each for each in answers if each.study.spec.ranges == spec.ranges]
    frame = find_fullest(fitting or [Answers(ask_first(spec), {})])
    if spec.kind != "mean":
        return frame
    # A mean's posterior takes the data's scale from the layout's weights, so they must speak for all who
    # answered. The plain layout's know nothing of the data.
    [layout], plain = list_layouts(frame.study), _lay_plain(spec)
    if layout == plain:
        spreads = [(_lay_out(spec, _believe(spec, answers, wary=True), count_answered(answers)), 1)]
    else:
        asked = [(list_layouts(each.study)[0], each.reports) for each in fitting]
        spreads = [(each, reports) for each, reports in asked if each != plain]
    if [each for each, _ in spreads] == [layout]:
        return frame
    shares = np.sum([reports * _deal(each, _list_edges(layout)) for each, reports in spreads], axis=0)
    weights = np.ceil(shares / shares.sum() * COORDINATE_WEIGHT).clip(1).astype(int).tolist()
    intervals = [
        each.model_copy(update={"weight": w}) for each, w in zip(layout.intervals, weights, strict=True)
    ]
    return Answers(_ask(spec, layout.model_copy(update={"intervals": tuple(intervals)})), frame.tallies)


def is_blind(spec: StudySpec, answers: Sequence[Answers]) -> bool:
    """Whether nothing says yet where users are, since all that there is is a little on the plain layout."""
    plain = (_lay_plain(spec),)
    return count_answered(answers) < _count_needed(spec) and all(
        list_layouts(a.study) == plain for a in answers
    )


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


def _count_needed(spec: StudySpec) -> int:
    return max(_FEWEST_REPORTS, round(_LEAST_TO_LAY_OUT / measure_worth(spec)))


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


def _believe(spec: StudySpec, answers: Sequence[Answers], wary: bool) -> Belief:
    """`wary` is for when those to come may be unlike those who answered."""
    curves, drift = Curves(answers, *spec.ranges), _DRIFT[spec.kind]
    if wary:
        return Blurred(curves, drift)
    if spec.rules.ranks(spec):
        # A rising fit makes steps of its noise, and a layout for a rank would crowd onto one.
        return Blurred(curves, min(drift, 2 / math.sqrt(count_answered(answers) * measure_worth(spec))))
    return curves


def _lay_out(spec: StudySpec, belief: Belief, users: int) -> Layout:
    [coordinate], ranks = spec.coordinates, spec.rules.ranks(spec)
    if ranks:
        # A group's percentile can be well away from that of all users.
        return lay_out_ranks(spec, coordinate, belief, users, 3 if spec.groups else 1)
    return lay_out_mean(spec, coordinate, belief, users * measure_worth(spec))


def _list_edges(layout: Layout) -> Floats:
    return np.array([layout.intervals[0].low, *(interval.high for interval in layout.intervals)])


def _deal(layout: Layout, edges: Floats) -> Floats:
    """The share of a layout's reports that are about each stretch between `edges`."""
    passed = np.cumsum([0, *(interval.weight for interval in layout.intervals)])
    shares: Floats = np.diff(np.interp(edges, _list_edges(layout), passed / passed[-1]))
    return shares
