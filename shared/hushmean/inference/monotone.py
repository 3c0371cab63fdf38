"""The distribution of users, from the share of them below each interval. That share can only rise.

Nothing else is assumed. Intervals come from the likelihood ratio of the best rising curve that passes a
given point (Banerjee and Wellner 2001).
"""

import math

import numpy as np

from hushmean.arrays import Floats
from hushmean.inference.fit import normal_reach
from hushmean.inference.shares import Shares
from hushmean.schema.estimate import Distribution

_RANKS = np.linspace(0, 1, 201)
_TEMPER = 0.7
"""A rising fit chases noise, so its likelihood is sharper than the reports warrant."""
_OF_CHI_SQUARE = 0.6
"""The likelihood ratio's limit for a rising curve, against the χ² limit: 2.29 against 3.84 at 95%."""


class RisingCurve:
    def __init__(self, shares: Shares) -> None:
        self.edges = np.array([shares.low, *(interval.high for interval in shares.layout.intervals)])
        self._centres = (self.edges[1:] + self.edges[:-1]) / 2
        self._below, self._counts = 1 - shares.means, shares.counts
        self._noise = float(shares.noise @ shares.weights)
        # Row j holds the best curve through the intervals before j, or after it.
        self._before = _fit_prefixes(self._below, self._counts)
        self._after = 1 - _fit_prefixes(1 - self._below[::-1], self._counts[::-1])[::-1, ::-1]
        self.fitted: Floats = self._before[-1]

    def band(self, level: float) -> tuple[Floats, Floats]:
        """Limits on the share of users at or below each edge, from the second on."""
        allowed = self._surprise(_RANKS, free=0)[:, 1:] <= normal_reach(level) ** 2
        step = _RANKS[1]
        lows = np.minimum(np.where(allowed, _RANKS[:, None] - step, 1).min(axis=0), self.at_edges)
        highs = np.maximum(np.where(allowed, _RANKS[:, None] + step, 0).max(axis=0), self.at_edges)
        lows[-1] = 1
        return np.maximum.accumulate(lows.clip(0)), np.minimum.accumulate(highs.clip(max=1)[::-1])[::-1]

    @property
    def at_edges(self) -> Floats:
        return np.append((self.fitted[1:] + self.fitted[:-1]) / 2, 1)

    def quantile(self, rank: float, level: float, smoothed: Floats) -> tuple[float, float, float]:
        """The estimate and its interval. `smoothed` is another fit of the shares, for the estimate alone."""
        ranks = np.array([rank])
        [surprise] = self._surprise(ranks, free=1)
        allowed = np.flatnonzero(surprise <= max(_OF_CHI_SQUARE * normal_reach(level) ** 2, surprise.min()))
        # An interval's own mean limits how much of it can lie past the crossing.
        (first, last), widths = allowed[[0, -1]], np.diff(self.edges)
        doubt = normal_reach(level) * np.sqrt(self._variance(rank) / (self._counts + 1e-9))
        fitted = np.clip(self._below, 0, 1)
        low = self.edges[first] + widths[first] * max(1 - (fitted + doubt)[first] / rank, 0)
        high = self.edges[last + 1] - widths[last] * max(1 - (1 - fitted + doubt)[last] / (1 - rank), 0)
        # With so few reports, nobody beyond would look the same as this rank's worth of users.
        if min(rank, 1 - rank) < normal_reach(level) * math.sqrt(self._variance(rank) / self._counts.sum()):
            low, high = (low, self.edges[-1]) if rank > 0.5 else (self.edges[0], high)
        figures = np.array([self._find_crossing(rank, smoothed, float(low), float(high)), low, high])
        if self._is_of_whole_numbers():
            on_bound = np.isin(figures, self.edges[[0, -1]])
            figures = np.where(on_bound, figures, figures.round().clip(self.edges[0], self.edges[-1]) + 0.0)
        value, low, high = figures.tolist()
        return value, min(low, value), max(high, value)

    def _find_crossing(self, rank: float, smoothed: Floats, low: float, high: float) -> float:
        """Halfway between where the smooth fit crosses and the middle of where a rising one may."""
        [surprise] = self._surprise(np.array([rank]), free=0)
        surprise = (surprise[1:] + surprise[:-1]) / 2
        chances = np.exp((surprise.min() - surprise) / 2 * _TEMPER) * self._counts + 1e-300
        cumulative = np.concatenate([[0], np.cumsum(chances)]) / chances.sum()
        start, rough, end = np.interp([0.2, 0.5, 0.8], cumulative, self.edges)
        rising = _fit_prefixes(1 - smoothed, self._counts)[-1]
        smooth = np.interp(rank, rising, self._centres, left=self.edges[0], right=self.edges[-1])
        place = float(np.clip((rough + smooth) / 2, low, high))
        # Users pile up on bounds, and a pile holds many ranks.
        narrow = np.diff(self.edges) <= np.median(np.diff(self.edges))
        if narrow[0] and min(start, smooth) < self.edges[1] and low == self.edges[0]:
            return low
        if narrow[-1] and max(end, smooth) > self.edges[-2] and high == self.edges[-1]:
            return high
        return place

    def _is_of_whole_numbers(self) -> bool:
        """Whether a curve that rises only at whole numbers fits better than one that rises evenly."""
        points = self.edges[:-1, None] + np.diff(self.edges)[:, None] * np.linspace(0.005, 0.995, 100)
        wholes, nearest = np.floor(points), np.round(points)
        stairs, before, after = (
            np.interp(knots, self._centres, self.fitted)
            for knots in (wholes + 0.5, nearest - 0.5, nearest + 0.5)
        )
        slopes = before + (after - before) * (points - nearest + 0.5)
        stepped, even, best = (
            (self._below - curve) ** 2 @ self._counts / self._variance(0.5)
            for curve in (stairs.mean(axis=1), slopes.mean(axis=1), self.fitted)
        )
        return bool(stepped < min(even, best + len(self._below) + (even - best) / 20))

    def _variance(self, ranks: Floats | float) -> Floats:
        return np.asarray(self._noise + ranks * (1 - ranks) + 1 / self._counts.sum())

    def _surprise(self, ranks: Floats, free: int) -> Floats:
        """For each rank, twice the log likelihood ratio against the curve's reaching it at each edge.

        With `free`, it may do so anywhere within each interval.
        """
        places = len(self.edges) - free
        before, after, cap = self._before[:places], self._after[free:], ranks[:, None, None]
        index, place = np.arange(len(self._below)), np.arange(places)[:, None]
        curves = np.where(index < place, np.minimum(before, cap), np.maximum(after, cap))
        curves = np.where((index == place) & (free == 1), np.clip(self._below, 0, 1), curves)
        misfit = (self._below - curves) ** 2 @ self._counts
        best = (self._below - self.fitted) ** 2 @ self._counts
        surprise: Floats = (misfit - best) / self._variance(ranks)[:, None]
        return surprise


def _fit_prefixes(values: Floats, weights: Floats) -> Floats:
    """Pooling adjacent violators, with the fit kept after each value."""
    fits = np.zeros((len(values) + 1, len(values)))
    blocks: list[tuple[int, float, float]] = []
    for index, (value, weight) in enumerate(zip(values.tolist(), (weights + 1e-9).tolist(), strict=True)):
        start = index
        while blocks and blocks[-1][1] >= value:
            start, earlier, mass = blocks.pop()
            value, weight = (earlier * mass + value * weight) / (mass + weight), mass + weight
        blocks.append((start, value, weight))
        fits[index + 1] = fits[index]
        fits[index + 1, start : index + 1] = value
    return fits.clip(0, 1)


def describe_distribution(name: str, shares: Shares, level: float) -> Distribution:
    curve = RisingCurve(shares)
    lows, highs = curve.band(level)
    return Distribution(
        name=name,
        at=curve.edges[1:].tolist(),
        shares=curve.at_edges.tolist(),
        ci_low=lows.tolist(),
        ci_high=highs.tolist(),
    )
