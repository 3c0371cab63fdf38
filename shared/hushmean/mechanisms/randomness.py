"""Where noise comes from: the operating system, with no state that a fork could share."""

import math
import os
import secrets
from fractions import Fraction
from typing import Protocol

import numpy as np

from hushmean.arrays import Bools, Floats, Ints


class Source(Protocol):
    def sample_bernoulli(self, probability: float | Floats, shape: tuple[int, ...]) -> Bools:
        """Coins whose chance is rounded up, so callers state the chance of the noisy outcome."""

    def sample_below(self, bound: int, count: int) -> Ints:
        """Uniform integers from 0 to `bound` − 1."""

    def sample_discrete_laplace(self, scale: Fraction, count: int) -> Ints:
        """Integers k with probability proportional to exp(−|k| / scale)."""


class SystemSource:
    """Exact samplers on the operating system's generator."""

    def sample_bernoulli(self, probability: float | Floats, shape: tuple[int, ...]) -> Bools:
        words = np.frombuffer(os.urandom(8 * math.prod(shape)), dtype=np.uint64).reshape(shape)
        # 53 bits convert to a float exactly, and scaling by a power of two is exact too.
        return (words >> np.uint64(11)) < probability * 2.0**53

    def sample_below(self, bound: int, count: int) -> Ints:
        return np.array([secrets.randbelow(bound) for _ in range(count)], dtype=np.int64)

    def sample_discrete_laplace(self, scale: Fraction, count: int) -> Ints:
        return np.array([_sample_discrete_laplace(scale) for _ in range(count)], dtype=np.int64)


def _sample_discrete_laplace(scale: Fraction) -> int:
    """Canonne, Kamath and Steinke 2020, Algorithm 2: integer arithmetic only."""
    while True:
        remainder = secrets.randbelow(scale.numerator)
        if not _sample_exp_coin(remainder, scale.numerator):
            continue
        wholes = 0
        while _sample_exp_coin(1, 1):
            wholes += 1
        size = (remainder + wholes * scale.numerator) // scale.denominator
        if secrets.randbits(1):
            return size
        if size:  # Minus zero is drawn again, or zero would count twice.
            return -size


def _sample_exp_coin(numerator: int, denominator: int) -> bool:
    """True with probability exp(−numerator / denominator), for a ratio of at most 1."""
    draws = 1
    while secrets.randbelow(denominator * draws) < numerator:
        draws += 1
    return draws % 2 == 1


def round_up(probability: float) -> float:
    """Lift a computed chance of noise clear of any floating-point error in it."""
    return min(1.0, probability * (1 + 2.0**-44))
