"""The noisy Winsorized mean: find an interval privately, project onto it, average, add Laplace noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hushmean.arrays import Floats
from hushmean.central.checks import checked_budget, finite_array
from hushmean.central.locate import Locator, Tau, locators
from hushmean.central.noise import SECURE, Noise
from hushmean.central.projection import Interval, projected_mean
from hushmean.central.release import Release
from hushmean.errors import InputError
from hushmean.mechanisms.composition import compose


def winsorized_mean(
    x: ArrayLike,
    *,
    epsilon: float,
    delta: float,
    tau: Tau = None,
    tau_prime: float | None = None,
    split: bool = False,
    noise: Noise = SECURE,
) -> Release[Any]:
    """The (ε, δ)-private mean of `x`, a row a user: a float for shape (n,), an array for (n, d).

    `tau` is how far any user may lie from the mean: a number, one for each column, a variance plug-in,
    or None to search for the interval. `tau_prime` is how far a typical user lies from it, and narrows
    the interval from ±3τ to ±(τ + 2τ′). With `split`, a random half of the users finds the interval and
    the other half gives the mean.
    """
    values = finite_array(x, "x", (1, 2))
    users = len(values)
    epsilon, delta = checked_budget(epsilon, delta, users)
    columns = values.reshape(users, -1)
    finders = locators(tau, tau_prime, columns.shape[1])
    if split:
        if users < 2:
            raise InputError("split needs at least two users")
        columns = columns[noise.permutation(users)]
    coordinates = estimate_columns(columns, users, finders, epsilon, delta, noise, split=split)
    if values.ndim == 2:
        return vector_release(coordinates, epsilon, delta, users)
    (only,) = coordinates
    ends = only.interval.low, only.interval.high
    return Release(only.value, ends, only.noise_scale, epsilon, delta, users, only.interval.warnings)


@dataclass(frozen=True)
class Coordinate:
    value: float
    interval: Interval
    noise_scale: float


def estimate_columns(
    columns: Floats,
    users: float,
    finders: Sequence[Locator],
    epsilon: float,
    delta: float,
    noise: Noise,
    *,
    split: bool = False,
) -> list[Coordinate]:
    """Share (ε, δ) among the columns. `users` is their public length, or a private estimate of it."""
    composition = compose(epsilon, len(finders), slack=delta / 2)
    delta_each = (delta - composition.slack) / len(finders)
    estimate = _from_halves if split else _from_everyone
    return [
        estimate(np.ascontiguousarray(column), users, finder, composition.epsilon_each, delta_each, noise)
        for column, finder in zip(columns.T, finders, strict=True)
    ]


def _from_everyone(
    values: Floats, users: float, finder: Locator, epsilon: float, delta: float, noise: Noise
) -> Coordinate:
    interval, left = finder.locate(values, users, epsilon, delta, noise)
    return _average(values, users, interval, left, noise)


def _from_halves(
    values: Floats, users: float, finder: Locator, epsilon: float, delta: float, noise: Noise
) -> Coordinate:
    """A user is in one half only, so each half may spend the whole of ε."""
    half = int(users) // 2
    interval, _ = finder.locate(values[:half], half, epsilon, delta, noise, keep=False)
    return _average(values[half:], users - half, interval, epsilon, noise)


def _average(values: Floats, users: float, interval: Interval, epsilon: float, noise: Noise) -> Coordinate:
    value = projected_mean(values, interval, users, epsilon, noise)
    return Coordinate(value, interval, interval.width / (users * epsilon))


def vector_release(
    coordinates: Sequence[Coordinate], epsilon: float, delta: float, users: int, names: Sequence[str] = ()
) -> Release[Floats]:
    values, lows, highs, scales = np.array(
        [(each.value, each.interval.low, each.interval.high, each.noise_scale) for each in coordinates]
    ).T.copy()
    labels = names or [f"column {index}" for index in range(len(coordinates))]
    warnings = tuple(
        f"{label}: {warning}"
        for label, each in zip(labels, coordinates, strict=True)
        for warning in each.interval.warnings
    )
    return Release(values, (lows, highs), scales, epsilon, delta, users, warnings, tuple(names))
