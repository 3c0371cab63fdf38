"""The average of each column so far."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from hushmean.arrays import Floats, Ints
from hushmean.summaries.reservoir import Reservoir


@dataclass(frozen=True)
class RunningMean:
    count: int
    means: Floats = field(repr=False)
    sample: Reservoir | None = None
    """Of a single column, or of labels."""

    @classmethod
    def of(cls, rows: Floats) -> Self:
        return cls(len(rows), rows[0] + (rows - rows[0]).mean(axis=0))

    def merge(self, other: Self) -> Self:
        count = self.count + other.count
        sample = self.sample.merge(other.sample) if self.sample and other.sample else other.sample
        return type(self)(count, self.means + (other.means - self.means) * other.count / count, sample)


def user_means(users: Ints, user_count: int, values: Floats) -> Floats:
    """Every user's average at once, for a panel with a user code on each row."""
    return np.bincount(users, values, user_count) / np.bincount(users, minlength=user_count)
