"""The radius τ that the paper's estimators ask for."""

import math

from hushmean.errors import InputError


def concentration_radius(
    *, rho: float, observations: int = 1, users: int, gamma: float = 0.05, dimension: int = 1
) -> float:
    """τ such that every user's average is within τ of the mean, with probability 1 − `gamma`.

    `rho` is the log-Sobolev constant of one user's `observations`. For Gaussian data it is the largest
    eigenvalue of their covariance: σ² if independent, at most σ²(1 + φ)/(1 − φ) under AR(1) with decay φ.
    """
    if not 0 < rho < math.inf:
        raise InputError("rho must be a positive number")
    if min(observations, users, dimension) < 1:
        raise InputError("observations, users and dimension must each be at least 1")
    if not 0 < gamma < 1:
        raise InputError("gamma must be between 0 and 1")
    return math.sqrt(2 * rho * math.log(2 * dimension * users / gamma) / observations)
