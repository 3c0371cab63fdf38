"""Discrete Laplace noise on a grid (Ghosh, Roughgarden and Sundararajan 2009).

Two grid points differ by at most `steps`, and the noise has scale steps/ε, so the chance of any output
changes by at most e^ε. Clamping afterwards sees the noisy value only. Floating-point Laplace would not
do: which floats it can reach gives its input away (Mironov 2012).
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from hushmean.arrays import Floats, Ints
from hushmean.mechanisms.grid import GridMechanism
from hushmean.mechanisms.randomness import Source

CLAMP_SCALES = 16
"""The clamp touches one report in ten million, and moves a mean by under 1e-7 of the noise scale."""


@dataclass(frozen=True)
class GridLaplace(GridMechanism):
    @property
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
