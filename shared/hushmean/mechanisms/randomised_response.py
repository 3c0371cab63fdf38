"""A histogram bin, sent as one randomised bit for every bin.

Two inputs differ in at most two bits: one set only under the first, one only under the second. So the
chance of any output changes by at most (1 − clear)/rise · (1 − rise)/clear, and both constructors hold
that to e^ε. An input that sets no bit differs from any other in one bit, and so by less.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np

from hushmean.arrays import Bools, Floats, Ints
from hushmean.mechanisms.randomness import Source, round_up

MOST_UNFOLDED_CELLS = 512


@dataclass(frozen=True)
class HistogramBits:
    low: float
    high: float
    cells: int
    """How many equal cells the range is cut into."""
    size: int
    """How many bits are sent. Cell k sets bit k mod size."""
    clear: float
    """The chance that the true bit is sent as 0."""
    rise: float
    """The chance that any other bit is sent as 1."""

    @classmethod
    def symmetric(cls, low: float, high: float, cells: int, epsilon: Fraction) -> Self:
        """The paper's encoding: Warner's randomised response on every bit, at ε/2."""
        flip = round_up(1 / (1 + math.exp(epsilon / 2)))
        return cls(low, high, cells, cells, clear=flip, rise=flip)

    @classmethod
    def optimal(cls, low: float, high: float, cells: int, epsilon: Fraction) -> Self:
        """Optimal unary encoding (Wang, Blocki, Li and Jha 2017), folded to keep reports short."""
        rise = round_up(1 / (1 + math.exp(epsilon)))
        return cls(low, high, cells, min(cells, MOST_UNFOLDED_CELLS), clear=0.5, rise=rise)

    @property
    def gain(self) -> float:
        return 1 - self.clear - self.rise

    def randomise(self, values: Floats, source: Source) -> Bools:
        """One row of bits for each value. NaN sets no bit; a value out of range sets the nearest."""
        bits = source.sample_bernoulli(self.rise, (len(values), self.size))
        cleared = source.sample_bernoulli(self.clear, values.shape)
        rows = np.flatnonzero(~np.isnan(values))
        bits[rows, self.true_bit(values[rows])] = ~cleared[rows]
        return bits

    def true_bit(self, values: Floats) -> Ints:
        position = (np.clip(values, self.low, self.high) - self.low) / (self.high - self.low)
        return np.minimum((position * self.cells).astype(np.int64), self.cells - 1) % self.size

    def debias_shares(self, ones: Floats, count: int) -> Floats:
        """Unbiased estimates of the share of users behind each bit."""
        return (ones / count - self.rise) / self.gain

    def share_error(self, count: int) -> float:
        """The standard error of an empty bin's share."""
        return math.sqrt(self.rise * (1 - self.rise) / count) / self.gain
