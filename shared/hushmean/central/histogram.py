"""The stable histogram (Korolova et al. 2009; Bun, Nissim and Stemmer 2016): any number of bins.

Replacing a user moves two counts by one, which Laplace noise of scale 2/ε hides. It can also empty one bin
and open another. Such a bin holds one user, and clears the threshold with probability at most δ/2.

OpenDP draws the noise but the threshold is set here: `make_laplace_threshold` in OpenDP 0.16 releases a
count equal to its threshold, while the δ that it reports covers only counts above it.
"""

import math
from dataclasses import dataclass

import numpy as np

from hushmean.arrays import Floats, Ints
from hushmean.central.checks import check_positive, check_share
from hushmean.central.noise import SECURE, Noise, noise_scale
from hushmean.errors import HushmeanError, InputError


class TooFewUsersError(HushmeanError):
    """Too few users lay close together to be located privately. The failure is itself a private output."""


@dataclass(frozen=True)
class Histogram:
    """The bins that cleared the threshold, in rising order, with their noisy counts."""

    bins: Floats
    counts: Ints
    threshold: int
    noise_scale: float

    @property
    def fullest(self) -> float:
        return float(self.bins[np.argmax(self.counts)])


def release_threshold(epsilon: float, delta: float) -> int:
    """The least t with P(1 + noise ≥ t) = q^(t−1) / (1 + q) ≤ δ/2, where q = exp(−1/scale)."""
    scale = noise_scale(2, epsilon)
    return 1 + math.ceil(scale * (math.log(2 / delta) - math.log1p(math.exp(-1 / scale))))


def stable_histogram(
    bins: Floats, *, epsilon: float, delta: float, floor: int = 0, noise: Noise = SECURE
) -> Histogram:
    """Count users by bin. `bins` holds one label a user, worked out from that user's data alone.

    A public `floor` saves drawing noise for bins that hold no more than it, and raises the threshold as much.
    The argument above then holds for the counts in excess of the floor.
    """
    check_positive(epsilon, "epsilon")
    check_share(delta, "delta")
    if np.isnan(bins).any():
        raise InputError("bins holds NaN")
    if floor < 0:
        raise InputError("floor must not be negative")
    # Adding zero turns −0.0 into 0.0. They share a bin, whose label would otherwise show one user's sign.
    occupied, counts = np.unique(np.add(bins, 0.0), return_counts=True)
    occupied, counts = occupied[counts > floor], counts[counts > floor]
    threshold = floor + release_threshold(epsilon, delta)
    scale = noise_scale(2, epsilon)
    noisy = noise.add_laplace(counts, scale)
    shown = noisy >= threshold
    return Histogram(occupied[shown], noisy[shown], threshold, scale)


def bin_numbers(values: Floats, width: float) -> Floats:
    """Bin k is (k·width ± width/2]. Labels stay floats, so that no value is too large for one."""
    with np.errstate(over="ignore", under="ignore"):  # A warning would speak of one user.
        return np.ceil(values / width - 0.5)
