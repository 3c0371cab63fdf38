"""Cutting the bounds into a core and rings, and choosing how often each is asked about."""

from itertools import pairwise
from typing import Protocol

import numpy as np

from hushmean.arrays import Floats
from hushmean.kinds import Coordinate
from hushmean.methods.adaptive.ask import round_cost
from hushmean.methods.adaptive.locate import ZOOM
from hushmean.methods.adaptive.shapes import FINEST
from hushmean.methods.questions import best_interval, build_mechanism
from hushmean.protocol.spec import StudySpec
from hushmean.schema.layout import Interval, Layout

COORDINATE_WEIGHT = 100_000
_TAIL_AT_10_000 = 0.115
"""The share of users left outside the core on each side. It falls as a power of the study's size."""
_FAR_ODDS_AT_10_000 = 0.11
"""Reports spread evenly over the bounds, against the others. It rises by the same power."""
_SIZE_POWER = 0.24
_WIDEST_CORE = 0.55
"""Of the bounds. Past this, rings would cost more than they save."""
_NARROWEST_CORE_ON_A_PILE = 1 / 30
_CLEAR_OF_A_BOUND = 1 / 100
"""Of the bounds. A pile that is nearer to one is as good as on it."""
_FADE_LENGTH = 0.4
"""In core widths. Outside the core, reports thin out as a power of the distance over this."""
_FADE_POWER = 1.6
_FADE_PER_SKEW = 1.4
_SURE_OF_THE_CORE = 0.55
"""The chance, by the guess, that the core reaches far enough each way."""
_CAPPED_DENSITY = 1 / 3
"""The caps hold the intervals that are asked about at least this densely, against the core."""
_CORE_PIECES = 8
_RING_GROWTH = 1.6
_MOST_GROWING_RINGS = 13
_WIDEST_RING = 1 / 6


class Belief(Protocol):
    """What is known of the data before a question is laid out."""

    @property
    def cell(self) -> float:
        """The finest distance that it can tell."""

    def quantile(self, probability: float, belief: float = 0.5) -> float: ...

    def sample_quantiles(self, probabilities: Floats) -> Floats: ...


def lay_whole(spec: StudySpec, coordinate: Coordinate, sample: Floats, weight: int) -> Layout:
    """One interval over all of the bounds."""
    interval = best_interval(spec, coordinate.low, coordinate.high, round_cost(spec), sample)
    return Layout(intervals=(interval.model_copy(update={"weight": weight}),))


def lay_out(spec: StudySpec, coordinate: Coordinate, guess: Belief, information: float) -> Layout:
    """`information` is the study's size, in the users that would be as precise at ε = 1."""
    size = (information / 10_000) ** _SIZE_POWER
    # Groups and curves hold more in the core, because one group's mean can be anywhere in the data.
    # Periods share their tails instead.
    tail = min(0.25, _TAIL_AT_10_000 / size) / (3 if spec.strata > (spec.periods or 1) else 1)
    sample = np.array([guess.quantile(probability) for probability in np.arange(0.05, 1, 0.1)])
    pile = find_pile(coordinate, guess, sample)
    low, high = _find_core(coordinate, guess, tail, pile)
    span, piece = coordinate.high - coordinate.low, (high - low) / _CORE_PIECES
    left = lay_rings(low, coordinate.low, piece, span)[::-1]
    right = lay_rings(high, coordinate.high, piece, span)

    def deviation(interval: Interval) -> float:
        """Of one report. The guess says little of its own tails, so there is always some allowance."""
        mechanism = build_mechanism(spec, interval, round_cost(spec))
        return float(np.sqrt(mechanism.variance(sample).mean() + mechanism.project(sample).var() + tail / 2))

    # Pieces of one step show the shape too. At a large ε, one fine grid is more precise even so.
    pieces = cut(np.linspace(low, high, _CORE_PIECES + 1).tolist())
    whole = best_interval(spec, low, high, round_cost(spec), sample)
    core = [whole] if deviation(whole) < 0.9 * np.mean(list(map(deviation, pieces))) else pieces
    if pile is not None and low + _CLEAR_OF_A_BOUND * span < pile < high - _CLEAR_OF_A_BOUND * span:
        core = _cut_around(pile, 0.75 * min(guess.cell, span / FINEST), low, high)
    intervals = [*cut([*left, low]), *core, *cut([high, *right])]
    starts, ends = np.array([(interval.low, interval.high) for interval in intervals]).T
    far_odds = _FAR_ODDS_AT_10_000 * size
    density = _spread_reports(coordinate, low, high, starts, ends, far_odds, for_arms=bool(spec.baseline))
    weights = density * (ends - starts) / span * list(map(deviation, intervals))
    weights = np.ceil(weights / weights.sum() * COORDINATE_WEIGHT)
    capped = np.flatnonzero(density >= _CAPPED_DENSITY).tolist()
    middle = np.searchsorted(ends, guess.quantile(0.5))
    return Layout(
        intervals=tuple(
            interval.model_copy(update={"weight": int(weight)})
            for interval, weight in zip(intervals, weights, strict=True)
        ),
        core=int(np.clip(middle, len(left), len(left) + len(core) - 1)),
        capped=(capped[0], capped[-1]),
    )


def find_pile(coordinate: Coordinate, guess: Belief, deciles: Floats) -> float | None:
    """The value that half of the users or more share, if there is one."""
    span, median, cell = coordinate.high - coordinate.low, guess.quantile(0.5), guess.cell
    if min(median - coordinate.low, coordinate.high - median) < 1.5 * cell:
        return coordinate.low if median < coordinate.low + span / 2 else coordinate.high
    if np.mean(np.abs(deciles - median) <= min(cell, span / FINEST / 2)) < 0.5:
        return None
    # Data that is only narrow looks the same, but has no others, is seldom at zero, and has some width.
    has_others = guess.quantile(0.97) - guess.quantile(0.03) > ZOOM * cell
    return median if has_others or abs(median) <= cell or cell < span / FINEST / ZOOM / 2 else None


def _cut_around(pile: float, radius: float, low: float, high: float) -> list[Interval]:
    """The pile gets the narrowest interval, by which the estimate knows of it."""
    left, right = (
        np.linspace(start, end, max(int(_CORE_PIECES * (end - start) / (high - low)), 1) + 1).tolist()
        for start, end in ((low, pile - radius), (pile + radius, high))
    )
    return cut([*left, *right])


def _find_core(coordinate: Coordinate, guess: Belief, tail: float, pile: float | None) -> tuple[float, float]:
    span = coordinate.high - coordinate.low
    low, high = guess.quantile(tail, 1 - _SURE_OF_THE_CORE), guess.quantile(1 - tail, _SURE_OF_THE_CORE)
    if pile is not None:
        # The mean rests on the other users, whom round 1 may not have seen at all.
        # Bounds of 0 and 1 suggest yes-or-no data, whose others are on the far bound.
        hedge = 1.0 if (coordinate.low, coordinate.high) == (0, 1) else _NARROWEST_CORE_ON_A_PILE * span
        hedge /= 2 if coordinate.low < pile < coordinate.high else 1
        # How far the others reach is then little more than a guess, and a core too wide costs the most.
        low = min(guess.quantile(tail, belief=0.8), pile - hedge)
        high = max(guess.quantile(1 - tail, belief=0.2), pile + hedge)
    spare = max(0.0, guess.cell - (high - low)) / 2
    low, high = max(low - spare, coordinate.low), min(high + spare, coordinate.high)
    # A sliver at a bound joins the core.
    sliver = (high - low) / _CORE_PIECES / 2 if high - low < _WIDEST_CORE * span else span
    return (
        coordinate.low if low - coordinate.low < sliver else low,
        coordinate.high if coordinate.high - high < sliver else high,
    )


def lay_rings(
    start: float, bound: float, piece: float, span: float, growing: int = _MOST_GROWING_RINGS
) -> list[float]:
    """The outer edges of ever wider rings, from `start` to `bound`."""
    if start == bound:
        return []
    room, outward = abs(bound - start), 1 if bound > start else -1
    growth = max(_RING_GROWTH, (room / piece) ** (1 / growing))
    edges, width, reach = [], piece * growth**0.5, 0.0
    while room - reach > 1.5 * width:
        reach += width
        edges.append(start + outward * reach)
        width = min(width * growth, _WIDEST_RING * span)
    return [*edges, bound]


def cut(edges: list[float]) -> list[Interval]:
    return [Interval(low=start, high=end, weight=1, steps=1) for start, end in pairwise(edges)]


def _spread_reports(
    coordinate: Coordinate,
    low: float,
    high: float,
    starts: Floats,
    ends: Floats,
    far_odds: float,
    for_arms: bool,
) -> Floats:
    """Each interval's reports for a unit of length, against the core's."""
    span, centres = coordinate.high - coordinate.low, (starts + ends) / 2
    skew = ((coordinate.high - high) - (low - coordinate.low)) / span * np.sign(centres - low)
    outside = np.maximum(np.maximum(low - centres, centres - high), 0) / (high - low)
    near = (1 + outside / (_FADE_LENGTH * np.exp(_FADE_PER_SKEW * skew))) ** -_FADE_POWER
    floor = far_odds * float(near @ (ends - starts)) / span
    if not for_arms:  # The more of the bounds the core takes, the less a mean gains from thin rings.
        floor = max(floor, ((high - low) / span / _WIDEST_CORE) ** 3)
    density: Floats = np.minimum(near + floor, 1)
    return density
