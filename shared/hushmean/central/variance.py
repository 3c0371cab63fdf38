"""The paper's two private variance estimators. Pass either as `tau`, and it supplies the radius."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hushmean.arrays import Floats
from hushmean.central.checks import check_positive, check_share, finite_array
from hushmean.central.noise import SECURE, Noise, noise_scale
from hushmean.central.projection import Interval, noisy_sum, projected_mean
from hushmean.errors import InputError

# The paper's γ in both algorithms: the share of users that a working interval may miss.
MISS = 0.1


@dataclass(frozen=True, kw_only=True)
class VariancePlugIn(ABC):
    """Both assume roughly Gaussian values, and `guess` within about √2 largest deviations of the mean."""

    variance_range: tuple[float, float]
    guess: float
    epsilon_share: float = 0.5

    def __post_init__(self) -> None:
        bounds = finite_array(self.variance_range, "variance_range")
        if bounds.size != 2 or not 0 < bounds[0] < bounds[1]:
            raise InputError(f"variance_range must be (low, high), 0 < low < high, not {self.variance_range}")
        finite_array(self.guess, "guess", (0,))
        check_share(self.epsilon_share, "epsilon_share")

    def variance(self, x: ArrayLike, *, epsilon: float, noise: Noise = SECURE) -> float:
        """An ε-private estimate of the variance, within `variance_range`."""
        check_positive(epsilon, "epsilon")
        values = finite_array(x, "x")
        return self.estimate(values, len(values), float(epsilon), noise)

    def estimate(self, values: Floats, users: float, epsilon: float, noise: Noise) -> float:
        low, high = self.variance_range
        rounds = max(1, math.ceil(math.log2(high) - math.log2(low)))
        # Two queries a round. Advanced composition would gain nothing below about 110 queries.
        return self._refine(values, users, rounds, epsilon / (2 * rounds), noise)

    @abstractmethod
    def _refine(self, values: Floats, users: float, rounds: int, epsilon: float, noise: Noise) -> float:
        """Make at most two ε-private queries in each of `rounds` rounds."""

    def _clamp(self, variance: float) -> float:
        low, high = self.variance_range
        return float(min(max(variance, low), high))


class Bisection(VariancePlugIn):
    """Halves the variance while midpoint ± √2·σ still holds nine users in ten."""

    def _refine(self, values: Floats, users: float, rounds: int, epsilon: float, noise: Noise) -> float:
        midpoint, variance = float(self.guess), float(self.variance_range[1])
        for _ in range(rounds):
            # Refine first: around a poor guess the very first check would fail and end the search.
            midpoint = projected_mean(values, _around(midpoint, variance), users, epsilon, noise)
            interval = _around(midpoint, variance)
            covered = np.count_nonzero((interval.low <= values) & (values <= interval.high))
            if noise.add_laplace(np.array([covered]), noise_scale(1, epsilon))[0] < (1 - MISS) * users:
                break
            variance /= 2
        return self._clamp(variance)


class CoinPress(VariancePlugIn):
    """Rescales by the clipped second moment about the midpoint (Biswas et al. 2020, adjusted)."""

    def _refine(self, values: Floats, users: float, rounds: int, epsilon: float, noise: Noise) -> float:
        beta_squared = 1 + 2 * math.sqrt(-math.log(MISS)) - 2 * math.log(MISS)
        midpoint = float(self.guess)
        variance = ceiling = float(self.variance_range[1])
        for _ in range(rounds):
            midpoint = projected_mean(values, _around(midpoint, variance), users, epsilon, noise)
            radius = math.sqrt(beta_squared) * math.sqrt(ceiling)
            squares = (2 * Interval(midpoint - radius, midpoint + radius).positions(values)) ** 2
            ratio = max(0.0, beta_squared * noisy_sum(squares, epsilon, noise) / users)
            # The ratio was measured against the old ceiling, so use it before the ceiling moves.
            variance = self._clamp(ratio * ceiling)
            ceiling = self._clamp(ceiling * (ratio + math.sqrt(1 / users) + 1 / (2 * users)))
        return variance


def _around(midpoint: float, variance: float) -> Interval:
    radius = math.sqrt(2) * math.sqrt(variance)
    return Interval(midpoint - radius, midpoint + radius)
