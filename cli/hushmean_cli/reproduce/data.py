"""Gaussian samples with mean 0 and variance 1, each in time linear in its length."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.signal import lfilter

from hushmean.arrays import Floats

Sampler = Callable[[int, np.random.Generator], Floats]

DECAY = 0.95


def independent(size: int, random: np.random.Generator) -> Floats:
    return random.standard_normal(size)


def toeplitz(size: int, random: np.random.Generator) -> Floats:
    """Covariance DECAY^|i − j|: an AR(1) chain started in its stationary state."""
    shocks = random.standard_normal(size)
    shocks[1:] *= math.sqrt(1 - DECAY**2)
    chain: Floats = lfilter([1.0], [1.0, -DECAY], shocks)
    return chain


def equicorrelated(size: int, random: np.random.Generator, correlation: float = 0.25) -> Floats:
    shared = math.sqrt(correlation) * random.standard_normal()
    return shared + math.sqrt(1 - correlation) * random.standard_normal(size)


def barely_correlated(size: int, random: np.random.Generator) -> Floats:
    return equicorrelated(size, random, 1 / (size - 1))


@cache
def toeplitz_norm(size: int) -> float:
    """The covariance's largest eigenvalue, from the smallest of its inverse, which is tridiagonal."""
    diagonal = np.full(size, 1 + DECAY**2)
    diagonal[0] -= DECAY**2
    diagonal[-1] -= DECAY**2
    (smallest,) = eigvalsh_tridiagonal(diagonal, np.full(size - 1, -DECAY), select="i", select_range=(0, 0))
    return float((1 - DECAY**2) / smallest)


@cache
def toeplitz_mean_variance(size: int) -> float:
    """The variance of the average of `toeplitz(size)`."""
    lags = np.arange(1, size)
    return float(size + 2 * ((size - lags) * DECAY**lags).sum()) / size**2
