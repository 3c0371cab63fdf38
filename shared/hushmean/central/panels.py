"""User-level means: average each user's rows, then protect those averages as single items."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hushmean.arrays import Floats, Ints
from hushmean.central.checks import check_positive
from hushmean.central.locate import GAMMA, Tau
from hushmean.central.noise import SECURE, Noise
from hushmean.central.release import Release
from hushmean.central.rows import Column, column_names, number_columns, user_codes
from hushmean.central.winsorized import winsorized_mean
from hushmean.concentration import concentration_radius
from hushmean.errors import InputError

BLOCK_ROWS = 2**16


def user_mean(
    data: pd.DataFrame | None = None,
    *,
    user: Column,
    value: Column,
    epsilon: float,
    delta: float,
    tau: Tau = None,
    tau_prime: float | None = None,
    split: bool = False,
    noise: Noise = SECURE,
) -> Release[Any]:
    """The private mean of the users' own averages. Each user counts once, however many rows they have.

    `user` and `value` name columns of `data`, or are arrays with an entry a row. Several value columns give
    a vector. `tau` describes the averages, not the rows; see `winsorized_mean` for it and the rest.
    """
    averages = _averages(data, user, value, (1, 2))
    release = winsorized_mean(
        averages, epsilon=epsilon, delta=delta, tau=tau, tau_prime=tau_prime, split=split, noise=noise
    )
    return replace(release, names=column_names(data, value))


def random_effects_mean(
    data: pd.DataFrame | None = None,
    *,
    user: Column,
    value: Column,
    group_variance: float,
    noise_variance: float,
    observations: int = 1,
    epsilon: float,
    delta: float,
    noise: Noise = SECURE,
) -> Release[float]:
    """The private μ in value = μ + group effect + noise, protecting a user (not a whole group).

    `noise_variance` bounds the largest eigenvalue of one user's noise covariance, and `observations` is a
    public lower bound on a user's rows. Only one user's variance sets τ, so group labels are not needed.
    """
    if not 0 <= group_variance < math.inf:
        raise InputError(f"group_variance must be a finite number, zero or more, not {group_variance}")
    check_positive(noise_variance, "noise_variance")
    check_positive(observations, "observations")
    averages = _averages(data, user, value, (1,))
    rho = group_variance * observations + noise_variance
    tau = concentration_radius(rho=rho, observations=observations, users=len(averages), gamma=GAMMA)
    return winsorized_mean(averages, epsilon=epsilon, delta=delta, tau=tau, noise=noise)


def _averages(data: pd.DataFrame | None, user: Column, value: Column, dimensions: tuple[int, ...]) -> Floats:
    values = number_columns(data, value, "value", dimensions)
    codes, users = user_codes(data, user, len(values))
    if values.ndim == 1:
        return _user_averages(codes, users, values)
    return np.column_stack([_user_averages(codes, users, column) for column in values.T])


def _user_averages(codes: Ints, users: int, values: Floats) -> Floats:
    """Averaged about one of the user's own rows, so that a constant gives exactly that constant.

    A plain sum would scatter an all-equal panel over its last bits, which the search would take for a scale.
    """
    anchors = np.empty(users)
    anchors[codes] = values
    sums = np.zeros(users)
    # Overflow must not raise or warn: whether it happens depends on one user.
    with np.errstate(all="ignore"):
        # Blocks stay in the cache. Rows are added one by one, so no user's sum depends on where blocks end.
        for start in range(0, len(codes), BLOCK_ROWS):
            block = codes[start : start + BLOCK_ROWS]
            np.add.at(sums, block, values[start : start + BLOCK_ROWS] - anchors.take(block))
        averages = anchors + sums / np.bincount(codes)
    return np.where(np.isfinite(averages), averages, anchors)
