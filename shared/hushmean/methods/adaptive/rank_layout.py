"""A layout for percentiles: fine wherever round 1 says that one may be."""

import numpy as np
from scipy.special import expit, logit, ndtri

from hushmean.arrays import Floats
from hushmean.kinds import Coordinate
from hushmean.methods.adaptive.layout import COORDINATE_WEIGHT, Belief, cut, lay_rings
from hushmean.methods.adaptive.rank_grids import Zone, lay_out_grids
from hushmean.methods.questions import has_fine_grids
from hushmean.protocol.spec import StudySpec
from hushmean.schema.layout import Layout

_FINE_INTERVALS = 36
_MOST_RINGS = 4
_PLACES = 2048
_EVEN = (np.arange(_PLACES) + 0.5) / _PLACES
_MISSED = 0.02
"""The chance, each way, that a percentile is outside its zone."""
_MISFIT = 0.4
"""In log odds: how far off a rank may be for the data's not having the guessed shape."""
_MISFIT_ON_GRIDS = 0.2
"""Round 1 then sees more of the shape."""
_ELSEWHERE = 0.1
"""The share of reports spread over all ranks. They draw the curve, and catch a guess that is far off."""
_RING_WEIGHTS = (0.025, 0.01, 0.005, 0.005, 0.005, 0.005)
"""Outward. The nearest must be able to show that a percentile is not beyond it."""


def lay_out_ranks(
    spec: StudySpec, coordinate: Coordinate, guess: Belief, users: float, misfit_factor: float
) -> Layout:
    """`users` are those of one period."""
    ranks = spec.rules.ranks(spec)
    if not has_fine_grids(spec):
        wanted = expit(logit(np.resize(ranks, _PLACES)) + _MISFIT * misfit_factor * ndtri(_EVEN))
        anywhere = np.arange(_PLACES) * 0.6180339887 % 1 < _ELSEWHERE
        places = guess.sample_quantiles(np.where(anywhere, _EVEN, wanted))
        return _lay_out_steps(coordinate, guess, places.clip(coordinate.low, coordinate.high))
    zones = [_find_zone(coordinate, guess, rank, _MISFIT_ON_GRIDS * misfit_factor) for rank in ranks]
    return lay_out_grids((coordinate.low, coordinate.high), zones, spec.epsilon, users / spec.group_count)


def _find_zone(coordinate: Coordinate, guess: Belief, rank: float, misfit: float) -> Zone:
    ranks = expit(logit(rank) + misfit * ndtri(_EVEN))
    cuts = [_MISSED, 0.25, 0.75, 1 - _MISSED]
    places = guess.sample_quantiles(ranks).clip(coordinate.low, coordinate.high)
    low, start, end, high = np.quantile(places, cuts).tolist()
    spare = max(guess.cell / 4 - (high - low), 0) / 2
    low, high = max(low - spare, coordinate.low), min(high + spare, coordinate.high)
    # A sliver at a bound joins the zone.
    sliver = (high - low) / 4
    low = coordinate.low if low - coordinate.low < sliver else low
    high = coordinate.high if coordinate.high - high < sliver else high
    return Zone(
        rank, low, high, float(np.ptp(np.quantile(ranks, cuts[1:3]))) / max(end - start, (high - low) / 20)
    )


def _lay_out_steps(coordinate: Coordinate, guess: Belief, places: Floats) -> Layout:
    # Each interval gets an equal share of the places. Those on a pile get one narrow interval between them.
    narrowest = guess.cell / 32
    edges: list[float] = []
    for edge in np.quantile(places, np.linspace(0.005, 0.995, _FINE_INTERVALS + 1)).tolist():
        edge = min(max(edge, edges[-1] + narrowest if edges else coordinate.low), coordinate.high)
        if not edges or edge > edges[-1]:
            edges.append(edge)
    if coordinate.high - edges[-1] < narrowest:
        edges[-1] = coordinate.high
    if edges[0] - coordinate.low < narrowest:
        edges[0] = coordinate.low
    if len(edges) < 2:
        edges.insert(0, edges[0] - narrowest)
    first_width, last_width = np.diff(edges)[[0, -1]].clip(guess.cell).tolist()
    left = lay_rings(edges[0], coordinate.low, first_width, np.inf, _MOST_RINGS)[::-1]
    right = lay_rings(edges[-1], coordinate.high, last_width, np.inf, _MOST_RINGS)
    fine = len(edges) - 1
    weights = [*_RING_WEIGHTS[: len(left)][::-1], *[1 / fine] * fine, *_RING_WEIGHTS[: len(right)]]
    intervals = [
        interval.model_copy(update={"weight": round(weight * COORDINATE_WEIGHT)})
        for interval, weight in zip(cut([*left, *edges, *right]), weights, strict=True)
    ]
    first, last = len(left), len(left) + fine - 1
    return Layout(intervals=tuple(intervals), core=(first + last) // 2, capped=(first, last))
