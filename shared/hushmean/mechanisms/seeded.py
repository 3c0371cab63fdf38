"""Repeatable noise for simulations. It protects nobody, and import-linter keeps it from the SDK."""

import math
from fractions import Fraction

import numpy as np

from hushmean.arrays import Bools, Floats, Ints


class SeededSource:
    def __init__(self, seed: int | np.random.Generator | None = None) -> None:
        self.generator = np.random.default_rng(seed)

    def sample_bernoulli(self, probability: float | Floats, shape: tuple[int, ...]) -> Bools:
        return self.generator.random(shape) < probability

    def sample_below(self, bound: int, count: int) -> Ints:
        return self.generator.integers(bound, size=count)

    def sample_discrete_laplace(self, scale: Fraction, count: int) -> Ints:
        up, down = self.generator.geometric(-math.expm1(-1 / scale), size=(2, count))
        difference: Ints = up - down
        return difference
