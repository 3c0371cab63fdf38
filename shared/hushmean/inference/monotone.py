"""The distribution of users, from the share of them below each interval. That share can only rise.

Nothing else is assumed. Intervals come from the likelihood ratio of the best rising curve that passes a
given point (Banerjee and Wellner 2001), against the χ² limit, which is wider than theirs.
"""

import math

import numpy as np

from hushmean.arrays import Floats
from hushmean.inference.fit import normal_reach
from hushmean.inference.shares import Shares
from hushmean.schema.estimate import Distribution

_RANKS = np.linspace(0, 1, 201)
_TEMPER = 0.5


class RisingCurve:
    def __init__(self, shares: Shares) -> None:
        self.edges = np.array([shares.low, *(interval.high for interval in shares.layout.intervals)])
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

    def quantile(self, rank: float, level: float) -> tuple[float, float, float]:
        """The estimate and its interval."""
        ranks = np.array([rank])
        [surprise] = self._surprise(ranks, free=1)
        allowed = np.flatnonzero(surprise <= max(normal_reach(level) ** 2, surprise.min()))
        low, high = self.edges[allowed[0]], self.edges[allowed[-1] + 1]
        # With so few reports, nobody beyond would look the same as this rank's worth of users.
        if min(rank, 1 - rank) < normal_reach(level) * math.sqrt(self._variance(rank) / self._counts.sum()):
            low, high = (low, self.edges[-1]) if rank > 0.5 else (self.edges[0], high)
        # Each interval is weighed by how well a crossing at its edges fits, which smooths the plain fit.
        [at_edges] = self._surprise(ranks, free=0)
        chances = np.exp((at_edges.min() - at_edges) / 2 * _TEMPER)
        chances = (chances[1:] + chances[:-1]) * self._counts + 1e-300
        cumulative = np.concatenate([[0], np.cumsum(chances)]) / chances.sum()
        start, middle, end = np.interp([0.3, 0.5, 0.7], cumulative, self.edges).clip(low, high)
        return _roundest(start, middle, end, self.edges, chances / chances.sum()), float(low), float(high)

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


def _roundest(start: float, middle: float, end: float, edges: Floats, chances: Floats) -> float:
    """Among the likely places, the one with the fewest digits. Users pile up on bounds and round numbers."""
    likely = np.flatnonzero(chances > 0.2)
    if len(likely):  # The reports cannot place a step within an interval.
        start, end = min(start, edges[likely[0]]), max(end, edges[likely[-1] + 1])
    for place in (edges[0], edges[-1], 0.0):
        if start <= place <= end:
            return float(place)
    if not start < end:
        return float(middle)
    digits = -math.ceil(math.log10(end - start))
    candidates = (round(float(middle), each) for each in range(digits - 1, digits + 3))
    return next((each for each in candidates if start <= each <= end), float(middle))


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
