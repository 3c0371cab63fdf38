"""Where a release gets its randomness.

Only integers are ever noised: the low bits of floating-point Laplace noise give away its input.
"""

from functools import lru_cache
from typing import Any, Protocol

import numpy as np
import opendp.prelude as dp

from hushmean.arrays import Ints


class Noise(Protocol):
    def add_laplace(self, values: Ints, scale: float) -> Ints:
        """Add to each value an integer z drawn with probability proportional to exp(−|z| / scale)."""

    def select_highest(self, scores: Ints, scale: float) -> int:
        """The index of the highest score, after adding exponential noise of this scale to each."""

    def permutation(self, size: int) -> Ints:
        """A uniformly random order, for pairing or halving users whatever order they came in."""


def noise_scale(sensitivity: float, epsilon: float) -> float:
    """Sensitivity over ε, raised by far more than rounding can add while a budget is being split."""
    return sensitivity / epsilon * (1 + 2.0**-40)


class OpenDPNoise:
    """OpenDP's exact samplers, on its cryptographically secure generator."""

    def add_laplace(self, values: Ints, scale: float) -> Ints:
        return np.array(laplace_measurement(scale)(values.tolist()), dtype=np.int64)

    def select_highest(self, scores: Ints, scale: float) -> int:
        return int(selection_measurement(scale)(scores.tolist()))

    def permutation(self, size: int) -> Ints:
        return np.random.default_rng().permutation(size)


class SeededNoise:
    """The same distributions, repeatably. For simulations only: whoever knows the seed can undo it."""

    def __init__(self, seed: int | np.random.Generator) -> None:
        self._generator = np.random.default_rng(seed)

    def add_laplace(self, values: Ints, scale: float) -> Ints:
        up, down = self._generator.geometric(-np.expm1(-1 / scale), (2, values.size))
        noisy: Ints = values + (up - down)
        return noisy

    def select_highest(self, scores: Ints, scale: float) -> int:
        return int(np.argmax(scores + self._generator.exponential(scale, scores.size)))

    def permutation(self, size: int) -> Ints:
        return self._generator.permutation(size)


SECURE = OpenDPNoise()


@lru_cache(maxsize=64)
def laplace_measurement(scale: float) -> Any:
    return dp.m.make_laplace(_integer_vectors(), dp.l1_distance(T="i64"), scale=scale)


@lru_cache(maxsize=64)
def selection_measurement(scale: float) -> Any:
    """Permute-and-flip. It costs 1/scale where one user moves all scores the same way, by at most 1."""
    metric = dp.linf_distance(T="i64", monotonic=True)
    return dp.m.make_noisy_max(_integer_vectors(), metric, dp.max_divergence(), scale=scale)


def _integer_vectors() -> Any:
    dp.enable_features("contrib")  # OpenDP keeps both measurements behind this flag.
    return dp.vector_domain(dp.atom_domain(T="i64"))
