"""Cutting the bounds into a core and rings."""

from itertools import pairwise

import numpy as np

from hushmean.arrays import Floats
from hushmean.methods.adaptive.ask import round_cost
from hushmean.methods.adaptive.locate import Guess
from hushmean.methods.questions import best_interval
from hushmean.models.coordinates import Coordinate, count_strata
from hushmean.protocol.broadcast import Interval, Layout
from hushmean.protocol.spec import StudySpec

COORDINATE_WEIGHT = 100_000
_TAIL_AT_10_000 = 0.09
"""The share of users left outside the core on each side. It falls as a power of the study's size."""
_TAIL_POWER = 0.28
_WIDEST_CORE = 0.8
"""Of the bounds. Past this, rings would cost more than they save."""
_NARROWEST_CORE_ON_A_PILE = 1 / 14
_FIRST_RING = 0.5
"""In core widths."""
_RING_GROWTH = 2.5
_FIRST_RING_WEIGHT = 0.42
"""Against the core's. Each further ring gets less, down to a floor that keeps far clusters in sight."""
_RING_WEIGHT_DECAY = 0.78
_LEAST_RING_WEIGHT = 0.11


def lay_whole(spec: StudySpec, coordinate: Coordinate, sample: Floats, weight: int) -> Layout:
    """One interval over all of the bounds."""
    interval = best_interval(spec, coordinate.low, coordinate.high, round_cost(spec), sample)
    return Layout(intervals=(interval.model_copy(update={"weight": weight}),))


def lay_out(spec: StudySpec, coordinate: Coordinate, guess: Guess, information: float) -> Layout:
    """`information` is the study's size, in the users that would be as precise at ε = 1."""
    # The more precise the study, the more of the data it pays to hold inside the core. Groups and curves
    # hold more still, because one group's mean can be anywhere in the data.
    tail = min(0.15, _TAIL_AT_10_000 * (information / 10_000) ** -_TAIL_POWER) / (
        3 if count_strata(spec) > 1 else 1
    )
    low, high = guess.quantile(tail), guess.quantile(1 - tail)
    # If most users sit on a bound, the mean rests on the others, whom round 1 may not have seen at all.
    # A core that hugged the pile would claim to know that they are close.
    # Bounds of 0 and 1 suggest yes-or-no data, whose others are on the far bound.
    yes_or_no = (coordinate.low, coordinate.high) == (0, 1)
    hedge = 1.0 if yes_or_no else _NARROWEST_CORE_ON_A_PILE * (coordinate.high - coordinate.low)
    median = guess.quantile(0.5)
    if median < coordinate.low + guess.cell / 2:
        low, high = coordinate.low, max(high, coordinate.low + hedge)
    elif median > coordinate.high - guess.cell / 2:
        low, high = min(low, coordinate.high - hedge), coordinate.high
    spare = max(0.0, guess.cell - (high - low)) / 2
    low, high = max(low - spare, coordinate.low), min(high + spare, coordinate.high)
    sample = np.array([guess.quantile(probability) for probability in (0.08, 0.25, 0.42, 0.58, 0.75, 0.92)])
    if high - low > _WIDEST_CORE * (coordinate.high - coordinate.low):
        return lay_whole(spec, coordinate, sample, COORDINATE_WEIGHT)
    first_width = _FIRST_RING * (high - low)
    left, right = (
        _ring_widths(low - coordinate.low, first_width),
        _ring_widths(coordinate.high - high, first_width),
    )
    inner_edges = [*(low - np.cumsum([0, *left])[:-1])[::-1], *(high + np.cumsum([0, *right])[:-1])]
    weights = np.array([*_ring_weights(left, first_width)[::-1], 1, *_ring_weights(right, first_width)])
    weights = np.ceil(weights / weights.sum() * COORDINATE_WEIGHT)
    # Nearly every projection onto a ring is at one end, so a ring needs a grid of one step only.
    intervals = [
        Interval(low=float(start), high=float(end), weight=int(weight), steps=1)
        for (start, end), weight in zip(
            pairwise([coordinate.low, *inner_edges, coordinate.high]), weights, strict=True
        )
    ]
    core = intervals[len(left)]
    best = best_interval(spec, core.low, core.high, round_cost(spec), sample)
    intervals[len(left)] = best.model_copy(update={"weight": core.weight})
    return Layout(intervals=tuple(intervals), core=len(left))


def _ring_widths(room: float, width: float) -> list[float]:
    """Ever wider rings that fill `room`. A sliver at the bound joins its neighbour."""
    widths: list[float] = []
    if room < 0.15 * width:
        return widths
    while room > 1.6 * width:
        widths.append(width)
        room -= width
        width *= _RING_GROWTH
    return [*widths, room]


def _ring_weights(widths: list[float], first_width: float) -> list[float]:
    return [
        max(_FIRST_RING_WEIGHT * _RING_WEIGHT_DECAY**index, _LEAST_RING_WEIGHT)
        * min(1.0, width / first_width)
        for index, width in enumerate(widths)
    ]
