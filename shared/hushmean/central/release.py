"""What an estimator returns."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from hushmean.arrays import Floats

Value = TypeVar("Value", float, Floats)


@dataclass(frozen=True)
class Release(Generic[Value]):
    """Everything here is public or was released privately, so all of it may be published.

    `interval` is the (low, high) that users were projected onto. It is not a confidence interval.
    `noise_scale` is the scale of the Laplace noise in `value`, which stays within 3 scales 95% of the time.
    It says nothing of sampling error or of bias from projecting.
    `epsilon` and `delta` cover the whole release, the search for the interval included.
    """

    value: Value
    interval: tuple[Value, Value]
    noise_scale: Value
    epsilon: float
    delta: float
    users: int
    warnings: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
