"""Percentiles at a large ε, where one report can say which step of a fine grid a user is on.

Ranks that lie close share an interval, so that each of its reports speaks for all of them.
"""

import math
from functools import cache
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from hushmean.arrays import Floats
from hushmean.methods.adaptive.layout import COORDINATE_WEIGHT, lay_rings
from hushmean.schema.layout import Interval, Layout

_STEPS = np.array([2, 3, 4, 6, 8, 11, 16, 22, 32, 45, 64])
_FREE_STEPS = 0.2
"""So many steps for each unit of e^ε add little noise, and are kept in case the guess is too wide."""
_MOST_GRIDS = 4
_MOST_RINGS = 3
_BEND = 0.2
"""Reading between two points of a grid misjudges a rank by this much of the share of users between them."""
_RING_WEIGHTS = (0.02, 0.005, 0.003, 0.003, 0.003)
"""Outward. They draw the rest of the curve, and catch a guess that is far off."""


class Zone(NamedTuple):
    """Where one percentile may be."""

    rank: float
    low: float
    high: float
    density: float
    """The share of users for a unit of length there."""


def lay_out_grids(bounds: tuple[float, float], zones: list[Zone], epsilon: float, users: float) -> Layout:
    """`zones` are in order, and `users` are those behind one estimate."""
    odds = math.expm1(epsilon)
    grids = _STEPS[min(odds * _FREE_STEPS, _STEPS[-2]) <= _STEPS]
    taken = np.maximum.accumulate([bounds[0], *(zone.high for zone in zones)]).tolist()

    @cache
    def plan(first: int, end: int, weight: float) -> tuple[float, Interval]:
        """The best grid for these zones, with the sum of its errors against the least that ranks can have."""
        ranks, lows, highs, densities = np.array(zones[first:end]).T[:, :, None]
        low, high, points = max(float(lows.min()), taken[first]), float(highs.max()), grids + 1
        under = ((lows + highs) / 2 - low).clip(0) / (high - low) * grids + 0.5
        sent = (under + odds * ranks) / (points + odds)
        masses = densities * (high - low) / grids
        variances: Floats = sent * (1 - sent) * (1 + points / odds) ** 2 / (weight * users)
        variances += (_BEND * masses) ** 2
        costs = np.sqrt(variances / np.sqrt(ranks * (1 - ranks))).sum(axis=0)
        steps = int(grids[costs.argmin()])
        return costs.min(), Interval(
            low=low, high=high, weight=round(weight * COORDINATE_WEIGHT), steps=steps
        )

    def divide(cuts: tuple[int, ...]) -> list[tuple[float, Interval]]:
        return [
            plan(first, end, (end - first) / len(zones)) for first, end in pairwise((0, *cuts, len(zones)))
        ]

    apart = [k for k in range(1, len(zones)) if (zones[k].low + zones[k].high) / 2 > taken[k]]
    choices = (divide(cuts) for count in range(_MOST_GRIDS) for cuts in combinations(apart, count))
    best = [grid for _, grid in min(choices, key=lambda plans: sum(cost for cost, _ in plans))]
    return _surround(bounds, best, min(max(round(odds / 8), 1), 8))


def _surround(bounds: tuple[float, float], grids: list[Interval], steps: int) -> Layout:
    def fill(low: float, high: float, weight: float) -> list[Interval]:
        weight = round(weight * COORDINATE_WEIGHT)
        return [Interval(low=low, high=high, weight=weight, steps=steps)] if low < high else []

    def list_rings(grid: Interval, start: float, bound: float) -> list[Interval]:
        edges = lay_rings(start, bound, (grid.high - grid.low) / 3, math.inf, _MOST_RINGS)
        pairs = zip(pairwise([start, *edges]), _RING_WEIGHTS, strict=False)
        return [ring for ends, weight in pairs for ring in fill(min(ends), max(ends), weight)]

    left, inner = list_rings(grids[0], grids[0].low, bounds[0])[::-1], grids[:1]
    for before, grid in pairwise(grids):
        inner += [*fill(before.high, grid.low, 2 * _RING_WEIGHTS[0]), grid]
    intervals = (*left, *inner, *list_rings(grids[-1], grids[-1].high, bounds[1]))
    return Layout(intervals=intervals, core=len(left), capped=(len(left), len(left) + len(inner) - 1))
