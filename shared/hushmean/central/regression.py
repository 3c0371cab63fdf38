"""Longitudinal regression: fit each user alone, then take the private mean of the coefficients."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hushmean.arrays import Floats, Ints
from hushmean.central.checks import checked_budget, finite_array
from hushmean.central.histogram import TooFewUsersError
from hushmean.central.locate import Tau, locators
from hushmean.central.noise import SECURE, Noise, noise_scale
from hushmean.central.release import Release
from hushmean.central.rows import Column, column_names, number_columns, user_codes
from hushmean.central.winsorized import estimate_columns, vector_release
from hushmean.errors import InputError
from hushmean.summaries.least_squares import LeastSquares

COUNT_SHARE = 0.1


def longitudinal_regression(
    data: pd.DataFrame | None = None,
    *,
    user: Column,
    value: Column,
    x: Column,
    epsilon: float,
    delta: float,
    tau: Tau = None,
    covariance: ArrayLike | None = None,
    noise: Noise = SECURE,
) -> Release[Floats]:
    """The private mean of the users' least-squares intercepts and slopes of `value` on `x`.

    `covariance`, a public (T, T) covariance of one user's errors in row order, makes the fits weighted.
    A user with fewer rows takes its leading block, and rows past the T-th are left out.

    Users whose rows do not determine a fit are left out. How many is private, so a tenth of ε goes on
    counting the rest. Every later step hides a user's absence as well as their replacement.
    """
    responses = number_columns(data, value, "value")
    covariates = number_columns(data, x, "x", (1, 2))
    if len(covariates) != len(responses):
        raise InputError("x and value must have the same number of rows")
    covariates = covariates.reshape(len(responses), -1)
    codes, users = user_codes(data, user, len(responses))
    epsilon, delta = checked_budget(epsilon, delta, users)
    names = ["intercept", *(column_names(data, x) or (f"x{i}" for i in range(covariates.shape[1])))]
    finders = locators(tau, None, len(names))
    fits = _user_fits(codes, covariates, responses, None if covariance is None else _checked(covariance))

    scale = noise_scale(1, COUNT_SHARE * epsilon)
    fitted = min(int(noise.add_laplace(np.array([len(fits)]), scale)[0]), users)
    if fitted < max(5 * scale, 1):
        raise TooFewUsersError(
            f"too few users have a fit of their own, which takes at least {len(names)} rows over which "
            "every x varies. Use fewer covariates, a larger epsilon or more users"
        )
    coordinates = estimate_columns(fits, fitted, finders, (1 - COUNT_SHARE) * epsilon, delta, noise)
    release = vector_release(coordinates, epsilon, delta, users, names)
    if users - fitted <= 14 * scale:  # Noise alone exceeds this less than once in a million.
        return release
    left_out = f"about {users - fitted:,} users have too few distinct rows for a fit, and are left out"
    return replace(release, warnings=(left_out, *release.warnings))


def _user_fits(codes: Ints, covariates: Floats, responses: Floats, covariance: Floats | None) -> Floats:
    rows_by_user = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    fits = np.full((len(rows_by_user), 1 + covariates.shape[1]), np.nan)
    with np.errstate(all="ignore"):  # A warning would speak of one user.
        for user, rows in enumerate(rows_by_user):
            block = None if covariance is None else covariance[: len(rows), : len(rows)]
            used = rows if block is None else rows[: len(block)]
            if len(used) > covariates.shape[1]:
                fits[user] = LeastSquares.of(covariates[used], responses[used], block).coefficients()
    return fits[np.isfinite(fits).all(axis=1)]


def _checked(covariance: ArrayLike) -> Floats:
    """Check the whole matrix first, so that no error depends on how many rows some user has."""
    matrix = finite_array(covariance, "covariance", (2,))
    if matrix.shape[0] != matrix.shape[1] or np.abs(matrix - matrix.T).max() > 1e-9 * np.abs(matrix).max():
        raise InputError("covariance must be square and symmetric")
    matrix = (matrix + matrix.T) / 2
    eigenvalues = np.linalg.eigvalsh(matrix)
    if eigenvalues[0] <= 1e-12 * eigenvalues[-1]:
        raise InputError("covariance must be positive definite")
    return matrix
