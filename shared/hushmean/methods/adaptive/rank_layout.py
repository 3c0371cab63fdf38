"""A layout for percentiles: fine wherever round 1 says that one may be."""

import numpy as np
from scipy.special import expit, logit, ndtri

from hushmean.kinds import Coordinate
from hushmean.methods.adaptive.layout import COORDINATE_WEIGHT, Belief, cut, lay_rings
from hushmean.schema.layout import Layout

_FINE_INTERVALS = 36
_MOST_RINGS = 4
_PLACES = 2048
_MISFIT = 0.28
"""In log odds: how far off a rank may be for the data's not having the guessed shape."""
_STRETCH = 0.35
_ELSEWHERE = 0.1
"""The share of reports spread over all ranks. They draw the curve, and catch a guess that is far off."""
_RING_WEIGHTS = (0.025, 0.01, 0.005, 0.005, 0.005, 0.005)
"""Outward. The nearest must be able to show that a percentile is not beyond it."""


def lay_out_ranks(coordinate: Coordinate, guess: Belief, ranks: list[float], misfit_factor: float) -> Layout:
    even = (np.arange(_PLACES) + 0.5) / _PLACES
    wanted = logit(np.resize(ranks, _PLACES)) + _MISFIT * misfit_factor * ndtri(even)
    anywhere = np.arange(_PLACES) * 0.6180339887 % 1 < _ELSEWHERE
    chosen, median = np.where(anywhere, even, expit(wanted)), guess.quantile(0.5)
    # The guess has light tails. Real ones often reach further, most of all toward the farther bound.
    span, offsets = coordinate.high - coordinate.low, guess.sample_quantiles(chosen) - median
    room = np.where(offsets > 0, coordinate.high - median, median - coordinate.low) / span
    stretches = _STRETCH * np.abs(logit(chosen)) * room**2 * (np.arange(_PLACES) * 0.4142135624 % 1)
    # Beside a pile on a bound, the guess is too wide already.
    stretches *= coordinate.low < median < coordinate.high
    places = np.clip(median + offsets * np.exp(stretches), coordinate.low, coordinate.high)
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
    piece = max((edges[-1] - edges[0]) / 6, guess.cell)
    left = lay_rings(edges[0], coordinate.low, piece, 6 * span, _MOST_RINGS)[::-1]
    right = lay_rings(edges[-1], coordinate.high, piece, 6 * span, _MOST_RINGS)
    fine = len(edges) - 1
    weights = [*_RING_WEIGHTS[: len(left)][::-1], *[1 / fine] * fine, *_RING_WEIGHTS[: len(right)]]
    intervals = [
        interval.model_copy(update={"weight": round(weight * COORDINATE_WEIGHT)})
        for interval, weight in zip(cut([*left, *edges, *right]), weights, strict=True)
    ]
    first, last = len(left), len(left) + fine - 1
    return Layout(intervals=tuple(intervals), core=(first + last) // 2, capped=(first, last))
