"""The Priestley–Chao kernel estimate of a curve, from one response a user at a public design point.

The paper projects the summands Y·K((t − x)/b)/b. Most are near 0 and a few large ones carry the signal, so
their interval must be very wide, and is paid for again at every point. Here the responses are projected
instead, once. The kernel weights are public, so they bound exactly what one user adds to the whole curve.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hushmean.arrays import Floats
from hushmean.central.checks import check_positive, checked_budget, finite_array
from hushmean.central.locate import Tau, locators
from hushmean.central.noise import SECURE, Noise, noise_scale
from hushmean.central.release import Release
from hushmean.central.rows import Column, number_columns
from hushmean.errors import InputError
from hushmean.summaries.kernel import gaussian_kernel

# The largest weight in grid steps. As for the mean, sums are taken in integers.
WEIGHT_STEPS = 2**29


def priestley_chao_curve(
    data: pd.DataFrame | None = None,
    *,
    x: Column,
    value: Column,
    at: ArrayLike,
    bandwidth: float,
    epsilon: float,
    delta: float,
    tau: Tau = None,
    noise: Noise = SECURE,
) -> Release[Floats]:
    """The private curve at the points `at`, with a Gaussian kernel. Each row is a user, and `x` is public.

    `tau` is how far a response may lie from the responses' mean. One (ε, δ) covers all the points.
    """
    design, responses = number_columns(data, x, "x"), number_columns(data, value, "value")
    if len(design) != len(responses):
        raise InputError("x and value must have the same number of rows")
    points = np.atleast_1d(finite_array(at, "at", (0, 1)))
    check_positive(bandwidth, "bandwidth")
    users = len(design)
    epsilon, delta = checked_budget(epsilon, delta, users)
    (finder,) = locators(tau, None, 1)

    spacings = _spacings(design)
    step = spacings.max() * gaussian_kernel(np.zeros(1), bandwidth)[0] / WEIGHT_STEPS

    def half_weights(point: float) -> Floats:
        halves: Floats = np.rint(spacings * gaussian_kernel(point - design, bandwidth) / (2 * step))
        return halves

    influence, masses = np.zeros(users), []
    for point in points:
        weights = 2 * half_weights(point)
        influence += weights
        masses.append(weights.sum() * step)
    if min(masses) < 0.1:
        raise InputError("some point of `at` has almost no design point within a bandwidth or two")

    interval, left = finder.locate(responses, users, epsilon, delta, noise)
    # Each term is a whole number between ± its half weight, so a user moves a sum by at most their weight.
    signed = 2 * interval.positions(responses)
    sums = np.array([np.rint(half_weights(point) * signed).astype(np.int64).sum() for point in points])
    scale = noise_scale(float(influence.max()), left)
    # Weights rarely sum to exactly 1. Dividing by their sum keeps the curve from depending on the interval.
    unit = interval.width * step / np.array(masses)
    curve = interval.midpoint + unit * noise.add_laplace(sums, scale)

    warnings = interval.warnings
    if min(masses) < 0.95:
        warnings += ("some points lie within two bandwidths of the design's ends, where the curve flattens",)
    ends = np.full(len(points), interval.low), np.full(len(points), interval.high)
    return Release(curve, ends, unit * scale, epsilon, delta, users, warnings)


def _spacings(design: Floats) -> Floats:
    """The stretch of the axis that each user stands for, shared among users at one design point."""
    distinct, index, counts = np.unique(design, return_inverse=True, return_counts=True)
    if len(distinct) < 2:
        raise InputError("x must take at least two values")
    spacings: Floats = (np.gradient(distinct) / counts)[index]
    return spacings
