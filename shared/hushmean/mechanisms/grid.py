"""What the numeric mechanisms share: project onto an interval, then round to a grid at random."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from hushmean.arrays import Floats, Ints
from hushmean.mechanisms.randomness import Source


@dataclass(frozen=True)
class GridMechanism(ABC):
    """Whatever the input, the grid point is an integer from 0 to `steps`. Privacy rests on that alone.

    A value's *share* is how far across the interval its projection lies, from 0 to 1. The output's mean
    is `offset + gain · share`.
    """

    low: float
    high: float
    steps: int
    epsilon: Fraction

    @property
    @abstractmethod
    def output_range(self) -> tuple[int, int]: ...

    @property
    @abstractmethod
    def offset(self) -> float: ...

    @property
    @abstractmethod
    def gain(self) -> float: ...

    @property
    def readings(self) -> Floats:
        """What each output counts as, where the server tallies them one by one."""
        return np.arange(self.output_range[1] + 1, dtype=np.float64)

    @abstractmethod
    def perturb(self, points: Ints, source: Source) -> Ints:
        """Hide grid points under ε."""

    @abstractmethod
    def noise_variance(self, shares: Floats) -> Floats:
        """The variance of one debiased share, at a grid point."""

    def randomise(self, values: Floats, source: Source) -> Ints:
        position = self.project(values) * self.steps
        below = np.floor(position)
        points = below.astype(np.int64) + source.sample_bernoulli(position - below, values.shape)
        return self.perturb(points, source)

    def project(self, values: Floats) -> Floats:
        """Each value's share. Unlike `clip`, `fmax` leaves no NaN to escape the grid."""
        return (np.fmin(np.fmax(values, self.low), self.high) - self.low) / (self.high - self.low)

    def point_chances(self, values: Floats) -> Floats:
        """The chance of each grid point, for a user drawn from `values`."""
        below, up = np.divmod(self.project(values) * self.steps, 1)
        points, size = below.astype(np.int64), self.steps + 2
        chances = np.bincount(points, 1 - up, size) + np.bincount(points + 1, up, size)
        return chances[:-1] / len(values)

    def variance(self, values: Floats) -> Floats:
        """The variance of one debiased share, rounding included."""
        below, up = np.divmod(self.project(values) * self.steps, 1)
        noise = (1 - up) * self.noise_variance(below / self.steps)
        noise += up * self.noise_variance((below + 1) / self.steps)
        total: Floats = noise + up * (1 - up) / self.steps**2
        return total
