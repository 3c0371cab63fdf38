"""The paper's projection interval, and the noisy sum of values projected onto an interval."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hushmean.arrays import Floats, Ints
from hushmean.central.checks import check_positive, checked_budget, finite_array
from hushmean.central.histogram import Histogram, TooFewUsersError, bin_numbers, stable_histogram
from hushmean.central.noise import SECURE, Noise, noise_scale
from hushmean.errors import InputError

# Grid steps across an interval: rounding moves a mean by under 1e-9 widths, and 2^33 users fit in 64 bits.
STEPS = 2**30


@dataclass(frozen=True)
class Interval:
    """A privately chosen range, with what its histogram showed to be wrong with it."""

    low: float
    high: float
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not 0 <= self.width < math.inf:
            raise InputError("the projection interval overflows floating point: use a larger unit")

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def midpoint(self) -> float:
        return self.low + self.width / 2

    def positions(self, values: Floats) -> Floats:
        """Each value's projection, from −1/2 to 1/2. Rounding is monotone, so none can fall outside."""
        if self.width == 0:
            return np.zeros_like(values)
        with np.errstate(under="ignore"):
            return (np.clip(values, self.low, self.high) - self.low) / self.width - 0.5


def to_steps(positions: Floats) -> Ints:
    return np.rint(positions * STEPS).astype(np.int64)


def noisy_sum(positions: Floats, epsilon: float, noise: Noise) -> float:
    """An ε-private sum of numbers from one range of length 1 that holds 0.

    The sum is taken in integers, so one user moves it by at most STEPS exactly, whatever the others hold.
    """
    total = to_steps(positions).sum(keepdims=True)
    return int(noise.add_laplace(total, noise_scale(STEPS, epsilon))[0]) / STEPS


def projected_mean(values: Floats, interval: Interval, users: float, epsilon: float, noise: Noise) -> float:
    """The ε-private mean of the projections, with Laplace noise of scale width / (users · ε)."""
    return interval.midpoint + interval.width * (
        noisy_sum(interval.positions(values), epsilon, noise) / users
    )


def projection_interval(
    x: ArrayLike,
    *,
    tau: float,
    epsilon: float,
    delta: float,
    tau_prime: float | None = None,
    noise: Noise = SECURE,
) -> Interval:
    """The centre of the fullest bin ± 3τ, or ± (τ + 2τ′) on bins of width 2τ′."""
    values = finite_array(x, "x")
    epsilon, delta = checked_budget(epsilon, delta, len(values))
    check_positive(tau, "tau")
    if tau_prime is not None:
        check_positive(tau_prime, "tau_prime")
    return interval_from_tau(values, len(values), tau, tau_prime or tau, epsilon, delta, noise)


def interval_from_tau(
    values: Floats, users: float, tau: float, tau_prime: float, epsilon: float, delta: float, noise: Noise
) -> Interval:
    width, radius = 2 * float(tau_prime), float(tau) + 2 * float(tau_prime)
    histogram = stable_histogram(bin_numbers(values, width), epsilon=epsilon, delta=delta, noise=noise)
    if not histogram.bins.size:
        remedy = "a larger tau, " if users > histogram.threshold else ""
        raise TooFewUsersError(
            f"the private histogram came out empty: at this epsilon and delta a bin of width {width:g} needs "
            f"about {histogram.threshold:,} of the {users:,.0f} users. Use {remedy}a larger epsilon or more "
            "users. This attempt has spent its budget"
        )
    centre = histogram.fullest * width
    outside = _surely_outside(histogram, users, radius / width)
    warnings = (
        f"at least {outside:,.0f} users lie outside the projection interval, which can bias the estimate: "
        "use a larger tau, or leave it out",
    )
    return Interval(centre - radius, centre + radius, warnings if outside >= 1 else ())


def _surely_outside(histogram: Histogram, users: float, radius_in_bins: float) -> float:
    """A lower bound, from released counts alone, on the users whom the interval misses."""
    reach = float(np.ceil(radius_in_bins - 0.5))
    touched = 2 * reach + 1
    with np.errstate(invalid="ignore"):
        shown = histogram.counts[np.abs(histogram.bins - histogram.fullest) <= reach]
    most_inside = int(shown.sum()) + (touched - shown.size) * histogram.threshold
    # By Chernoff's bound, noise on the touched bins exceeds this less than once in a million.
    return users - most_inside - (17 + 1.6 * touched) * histogram.noise_scale
