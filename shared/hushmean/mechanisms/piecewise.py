"""Bounded noise: a discrete form of the piecewise mechanism (Wang et al. 2019).

There are steps + window outputs. With chance `scatter` the device sends any of them, uniformly.
Otherwise it sends one of the `window` outputs that start at its grid point. An output's chance is thus
scatter/outputs, or that plus (1 − scatter)/window, and `scatter` makes the ratio e^ε.
One step and a window of one is plain randomised response on one bit.
"""

import math
from dataclasses import dataclass

import numpy as np

from hushmean.arrays import Floats, Ints
from hushmean.mechanisms.grid import GridMechanism
from hushmean.mechanisms.randomness import Source, round_up


@dataclass(frozen=True)
class Piecewise(GridMechanism):
    window: int

    @property
    def outputs(self) -> int:
        return self.steps + self.window

    @property
    def scatter(self) -> float:
        return round_up(self.outputs / (self.outputs + self.window * math.expm1(self.epsilon)))

    @property
    def output_range(self) -> tuple[int, int]:
        return 0, self.outputs - 1

    @property
    def offset(self) -> float:
        return (self.window - 1 + self.scatter * self.steps) / 2

    @property
    def gain(self) -> float:
        return (1 - self.scatter) * self.steps

    def perturb(self, points: Ints, source: Source) -> Ints:
        anywhere = source.sample_below(self.outputs, len(points))
        nearby = points + source.sample_below(self.window, len(points))
        return np.where(source.sample_bernoulli(self.scatter, points.shape), anywhere, nearby)

    def noise_variance(self, shares: Floats) -> Floats:
        scatter = self.scatter
        within = (scatter * (self.outputs**2 - 1) + (1 - scatter) * (self.window**2 - 1)) / 12
        between = scatter * (1 - scatter) * (self.steps * (shares - 0.5)) ** 2
        return (within + between) / self.gain**2

    def output_chances(self, values: Floats) -> Floats:
        """The chance of each output, for a user drawn from `values`."""
        nearby = np.convolve(self.point_chances(values), np.full(self.window, 1 / self.window))
        chances: Floats = self.scatter / self.outputs + (1 - self.scatter) * nearby
        return chances
