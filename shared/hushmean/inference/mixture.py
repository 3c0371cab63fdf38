"""Reports on several layouts, read as if all had answered one.

Those who answer first differ from the rest, so each layout counts by how many answered it, however little
it tells. A curve that fits them all says how a share divides within a wide interval. It drops out of the sum
that gives the mean.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from hushmean.arrays import Floats, Ints
from hushmean.inference.shares import Projections, Shares

_UNKNOWN = 1e9
"""The variance of a share that nobody was asked about."""


class Batch(NamedTuple):
    """The reports on one layout."""

    projections: Projections
    weight: float = 1.0
    """How many users each stands for."""


class Mixture(Projections):
    """Pools to shares on the layout of `frame`, whose own reports count only if it is one of `batches`."""

    def __init__(self, frame: Projections, batches: Sequence[Batch]) -> None:
        super().__init__(frame.layout, frame.mechanisms, [])
        self._frame, self._batches = frame, [batch for batch in batches if batch.projections.count]

    @property
    def count(self) -> int:
        return sum(batch.projections.count for batch in self._batches)

    def regroup(self, strata: Ints) -> "Mixture":
        batches = [Batch(projections.regroup(strata), weight) for projections, weight in self._batches]
        return Mixture(self._frame.regroup(strata), batches)

    def count_by_stratum(self, strata: int) -> Floats:
        return sum((each.count_by_stratum(strata) for each, _ in self._batches), np.zeros(strata))

    def pool(self, stratum_weights: Floats | None = None) -> Shares:
        frame = self._frame.pool(stratum_weights)
        parts = [projections.pool(stratum_weights) for projections, _ in self._batches]
        if not parts or [part.layout for part in parts] == [frame.layout]:
            return parts[0] if parts else frame
        users = np.array([weight * projections.count for projections, weight in self._batches])
        return merge_by_users(frame, parts, users / users.sum())


def merge_by_users(frame: Shares, parts: Sequence[Shares], portions: Floats) -> Shares:
    """Unbiased for all users together, of whom each part has its portion."""
    curve = fit_falling(merge_by_precision(frame, parts))
    means, variances = np.zeros((2, len(frame.widths)))
    for part, portion in zip(parts, portions.tolist(), strict=True):
        expected = part.weights * part.counts.sum()
        means += portion * _carry_over(frame, curve, part, expected)
        variances += portion**2 * (_overlap(frame, part) * _splits(frame, part)) @ (part.variances / expected)
    return replace(_restate(frame, means, variances), parts=list(zip(portions.tolist(), parts, strict=True)))


def merge_by_precision(frame: Shares, parts: Sequence[Shares]) -> Shares:
    """Leans to whoever was asked best. So it may guide a layout or give a shape, but is no estimate."""
    merged, curve = frame, np.full(len(frame.widths), 0.5)
    for _ in range(2):  # The second pass knows the shape within a part's wide intervals.
        sums, precisions = np.zeros(len(curve)), np.full(len(curve), 1 / _UNKNOWN)
        for part in parts:
            pulls = _overlap(frame, part) / _splits(frame, part) * part.counts / part.variances
            sums += pulls @ (part.means - _average(frame, curve, part.edges))
            precisions += pulls.sum(axis=1)
        merged = _restate(frame, _average(frame, curve, frame.edges) + sums / precisions, 1 / precisions)
        curve = fit_falling(merged)
    return merged


def fit_falling(shares: Shares, means: Floats | None = None) -> Floats:
    """The nearest shares to `means`, or to its own, that only fall from left to right."""
    weights = shares.counts / shares.variances + 1 / _UNKNOWN
    fit = isotonic_regression(shares.means if means is None else means, weights=weights, increasing=False)
    falling: Floats = fit.x.clip(0, 1)
    return falling


def _carry_over(frame: Shares, curve: Floats, part: Shares, expected: Floats) -> Floats:
    """The part's shares on the frame's intervals, of which each of its own expected so many reports."""
    own, common = fit_falling(part), _average(frame, curve, part.edges).clip(1e-9, 1 - 1e-9)
    # Dividing by the count that was expected is fair even to an interval that got no report.
    means = own + (part.means - own) * part.counts / expected
    # Where nearly all of the part's users are past an interval, or none, its share cannot fall much in it.
    slopes = np.minimum(own / common, (1 - own) / (1 - common))
    ends = part.edges.clip(frame.edges[:-1, None], frame.edges[1:, None])
    areas = np.diff(_integrate(frame, curve, ends)) @ slopes + np.diff(ends) @ (means - slopes * common)
    # Beyond the part's own bounds, which may have changed since, its users count as on them.
    shares: Floats = (areas + np.diff(np.minimum(frame.edges, part.low))) / frame.widths
    return shares


def _restate(frame: Shares, means: Floats, variances: Floats) -> Shares:
    """With the counts of the frame's own reports that would be as precise."""
    counts = frame.variances / np.maximum(variances, 1 / _UNKNOWN**2)
    return replace(frame, means=means, counts=counts, outputs={})


def _overlap(frame: Shares, part: Shares) -> Floats:
    """How much of each of the frame's intervals lies in each of the part's."""
    ends = part.edges.clip(frame.edges[:-1, None], frame.edges[1:, None])
    overlaps: Floats = np.diff(ends) / frame.widths[:, None]
    return overlaps


def _splits(frame: Shares, part: Shares) -> Floats:
    """An interval that is cut in k has a kth of its reports for each piece, so their sum keeps its noise."""
    return part.widths / frame.widths[:, None]


def _average(frame: Shares, curve: Floats, edges: Floats) -> Floats:
    return np.diff(_integrate(frame, curve, edges)) / np.diff(edges)


def _integrate(frame: Shares, curve: Floats, ends: Floats) -> Floats:
    """The area up to each of `ends`, under the line through `curve` at the frame's centres."""
    places = np.union1d(frame.centres, ends)
    heights = np.interp(places, frame.centres, curve)
    areas = np.concatenate([[0], np.cumsum(np.diff(places) * (heights[1:] + heights[:-1]) / 2)])
    return areas[np.searchsorted(places, ends)]
