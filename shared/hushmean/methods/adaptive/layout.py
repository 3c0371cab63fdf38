"""Cutting the bounds into a core and rings."""

import numpy as np

from hushmean.arrays import Floats
from hushmean.methods.adaptive.ask import round_cost
from hushmean.methods.adaptive.knobs import K
from hushmean.methods.adaptive.shapes import Guess
from hushmean.methods.questions import best_interval
from hushmean.models.coordinates import Coordinate
from hushmean.protocol.broadcast import Interval, Layout
from hushmean.protocol.spec import StudySpec

COORDINATE_WEIGHT = 100_000


def lay_whole(spec: StudySpec, coordinate: Coordinate, sample: Floats, weight: int) -> Layout:
    """One interval over all of the bounds."""
    interval = best_interval(spec, coordinate.low, coordinate.high, round_cost(spec), sample)
    return Layout(intervals=(interval.model_copy(update={"weight": weight}),))


def lay_out(spec: StudySpec, coordinate: Coordinate, guess: Guess, information: float) -> Layout:
    """`information` is round 2's size, in the users that would be as precise at ε = 1."""
    # The more precise the study, the more of the data it pays to hold inside the core.
    tail = min(0.2, K["alpha"] * (information / 10_000) ** -K["alpha_pow"])
    low, high = guess.quantile(tail, K["caution"]), guess.quantile(1 - tail, 1 - K["caution"])
    spare = max(0.0, guess.cell - (high - low)) / 2
    low, high = max(low - spare, coordinate.low), min(high + spare, coordinate.high)
    sample = np.array([guess.quantile(probability) for probability in np.linspace(0.05, 0.95, 10)])
    width = high - low
    if width > K["whole"] * (coordinate.high - coordinate.low):
        return lay_whole(spec, coordinate, sample, COORDINATE_WEIGHT)
    left, right = _ring_widths(low - coordinate.low, width), _ring_widths(coordinate.high - high, width)
    edges = [coordinate.low, *(low - np.cumsum([0, *left])[:-1])[::-1]]
    edges += [*(high + np.cumsum([0, *right])[:-1]), coordinate.high]
    weights = np.array(
        [*_ring_weights(left, width, information)[::-1], 1, *_ring_weights(right, width, information)]
    )
    weights = np.ceil(weights / weights.sum() * COORDINATE_WEIGHT)
    # Nearly every projection onto a ring is at one end, so a ring needs a grid of one step only.
    intervals = [
        Interval(low=float(start), high=float(end), weight=int(weight), steps=1)
        for start, end, weight in zip(edges[:-1], edges[1:], weights, strict=True)
    ]
    core = intervals[len(left)]
    best = best_interval(spec, core.low, core.high, round_cost(spec), sample)
    intervals[len(left)] = best.model_copy(update={"weight": core.weight})
    return Layout(intervals=tuple(intervals), core=len(left))


def _ring_widths(room: float, core_width: float) -> list[float]:
    """Ever wider rings that fill `room`. A sliver at the bound joins its neighbour."""
    widths: list[float] = []
    width = K["first"] * core_width
    if room < 0.15 * width:
        return widths
    while room > 1.6 * width:
        widths.append(width)
        room -= width
        width *= K["growth"]
    return [*widths, room]


def _ring_weights(widths: list[float], core_width: float, information: float) -> list[float]:
    first = K["ring_w"] * (information / 10_000) ** K["ring_pow"]
    return [
        max(first * K["ring_decay"] ** index, K["ring_floor"]) * min(1.0, width / (K["first"] * core_width))
        for index, width in enumerate(widths)
    ]
