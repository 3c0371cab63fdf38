"""Checks on what the caller passes. They run before any budget is spent, and quote no private value."""

import math
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from hushmean.arrays import Floats
from hushmean.errors import InputError

# Far below any useful budget. Smaller values would push the noise out of 64-bit integers.
SMALLEST_EPSILON = 1e-6


def finite_array(data: ArrayLike, name: str, dimensions: tuple[int, ...] = (1,)) -> Floats:
    if np.ma.is_masked(data):
        raise InputError(f"{name} holds masked values: drop or fill them first")
    try:
        array = np.asarray(data)
        if array.dtype.kind not in "biufO":
            raise TypeError
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold real numbers only, in rows of equal length") from None
    if array.ndim not in dimensions:
        wanted = " or ".join(("()", "(n,)", "(n, d)")[count] for count in dimensions)
        raise InputError(f"{name} must have shape {wanted}, not {array.shape}")
    if array.size == 0:
        raise InputError(f"{name} is empty")
    if not np.isfinite(array).all():
        culprit = "NaN" if np.isnan(array).any() else "infinity"
        raise InputError(f"{name} holds {culprit}: drop or fill those values first")
    return array


def check_positive(value: object, name: str) -> None:
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f"{name} must be a positive, finite number, not {value}")


def check_share(value: float, name: str) -> None:
    if not (isinstance(value, Real) and 0 < float(value) < 1):
        raise InputError(f"{name} must lie strictly between 0 and 1, not {value}")


def checked_budget(epsilon: float, delta: float, users: int | None = None) -> tuple[float, float]:
    """Return ε and δ as doubles, since shares of a float32 would round far more coarsely."""
    check_positive(epsilon, "epsilon")
    if epsilon < SMALLEST_EPSILON:
        raise InputError(f"epsilon must be at least {SMALLEST_EPSILON:g}, not {epsilon:g}")
    check_share(delta, "delta")
    if delta < 1e-300:
        raise InputError(f"delta must be at least 1e-300, not {delta:g}")
    if users is not None and delta >= 1 / users:
        raise InputError(
            f"delta = {delta:g} is too large for {users:,} users: from 1/n up it would allow publishing "
            f"someone's data outright. Use about 1/n² = {1 / max(users, 2) ** 2:.0e}"
        )
    return float(epsilon), float(delta)
