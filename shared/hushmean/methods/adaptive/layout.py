"""Cutting the bounds into a core and rings, and choosing how often each is asked about."""

from itertools import pairwise
from typing import Protocol

import numpy as np

from hushmean.arrays import Floats
from hushmean.kinds import Coordinate
from hushmean.methods.adaptive.ask import round_cost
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
_FADE_LENGTH = 0.4
"""In core widths. Outside the core, reports thin out as a power of the distance over this."""
_FADE_POWER = 1.6
_FADE_PER_SKEW = 1.4
_SHARPER_FOR_ARMS = 8
"""Arms are compared within the caps, so that is where their reports go."""
_SURE_FOR_ARMS = 0.63
"""How sure their core is to be wide enough, since caps that are too close shrink a difference."""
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
    low, high = _find_core(coordinate, guess, tail, _SURE_FOR_ARMS if spec.baseline else 0.55)
    sample = np.array([guess.quantile(probability) for probability in np.arange(0.05, 1, 0.1)])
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


def _find_core(coordinate: Coordinate, guess: Belief, tail: float, belief: float) -> tuple[float, float]:
    span = coordinate.high - coordinate.low
    low, high = guess.quantile(tail, 1 - belief), guess.quantile(1 - tail, belief)
    # If most users sit on a bound, the mean rests on the others, whom round 1 may not have seen at all.
    # Bounds of 0 and 1 suggest yes-or-no data, whose others are on the far bound.
    hedge = 1.0 if (coordinate.low, coordinate.high) == (0, 1) else _NARROWEST_CORE_ON_A_PILE * span
    median = guess.quantile(0.5)
    # How far the others reach is then little more than a guess, and a core too wide costs the most.
    if median < coordinate.low + 1.5 * guess.cell:
        low, high = coordinate.low, max(guess.quantile(1 - tail, belief=0.2), coordinate.low + hedge)
    elif median > coordinate.high - 1.5 * guess.cell:
        low, high = min(guess.quantile(tail, belief=0.8), coordinate.high - hedge), coordinate.high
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
    fade = _FADE_LENGTH / (_SHARPER_FOR_ARMS if for_arms else 1)
    near = (1 + outside / (fade * np.exp(_FADE_PER_SKEW * skew))) ** -_FADE_POWER
    floor = far_odds * float(near @ (ends - starts)) / span
    if not for_arms:  # The more of the bounds the core takes, the less a mean gains from thin rings.
        floor = max(floor, ((high - low) / span / _WIDEST_CORE) ** 3)
    density: Floats = np.minimum(near + floor, 1)
    return density
