"""Discrete Laplace noise on a grid (Ghosh, Roughgarden and Sundararajan 2009).

Two grid points differ by at most `steps`, and the noise has scale steps/ε, so the chance of any output
changes by at most e^ε. Clamping afterwards sees the noisy value only. Floating-point Laplace would not
do: which floats it can reach gives its input away (Mironov 2012).
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from hushmean.arrays import Floats, Ints
from hushmean.mechanisms.grid import GridMechanism
from hushmean.mechanisms.randomness import Source

CLAMP_SCALES = 16
"""The clamp touches one report in ten million, and moves a mean by under 1e-7 of the noise scale."""


@dataclass(frozen=True)
class GridLaplace(GridMechanism):
    @cached_property
    def scale(self) -> Fraction:
        return self.steps / self.epsilon

    @property
    def output_range(self) -> tuple[int, int]:
        margin = math.ceil(CLAMP_SCALES * self.scale)
        return -margin, self.steps + margin

    @property
    def offset(self) -> float:
        return 0.0

    @property
    def gain(self) -> float:
        return float(self.steps)

    def perturb(self, points: Ints, source: Source) -> Ints:
        noisy = points + source.sample_discrete_laplace(self.scale, len(points))
        clamped: Ints = np.clip(noisy, *self.output_range)
        return clamped

    def noise_variance(self, shares: Floats) -> Floats:
        return np.full_like(shares, 0.5 / (self.steps * math.sinh(0.5 / self.scale)) ** 2)


@dataclass(frozen=True)
class ClampedLaplace(GridLaplace):
    """The same noise, better read. The device does nothing different.

    How far an output overshoots an end of the grid has the same distribution for every input, so it is pure
    noise. The server counts such outputs at that end, and reads them as the mean overshoot. With one step,
    this is exactly randomised response, at half the variance of the output itself.
    """

    @property
    def readings(self) -> Floats:
        """The unbiased reading of each clamped output, from 0 to `steps`."""
        overshoot = 1 / math.expm1(1 / self.scale)
        readings = np.arange(self.steps + 1, dtype=np.float64)
        readings[[0, -1]] += -overshoot, overshoot
        return readings

    def noise_variance(self, shares: Floats) -> Floats:
        decay = math.exp(-1 / self.scale)
        clamped = (decay ** (self.steps * shares) + decay ** (self.steps * (1 - shares))) / (1 + decay)
        if self.steps == 1:
            clamped = np.ones_like(shares)
        # An overshoot has half the variance of the noise.
        return super().noise_variance(shares) * (1 - clamped / 2)

    def output_chances(self, values: Floats) -> Floats:
        """The chance of each clamped output, for a user drawn from `values`."""
        decay, grid = math.exp(-1 / self.scale), np.arange(self.steps + 1)
        chances: Floats = self.point_chances(values) @ decay ** np.abs(grid[:, None] - grid)
        chances[1:-1] *= 1 - decay
        return chances / float(chances.sum())
