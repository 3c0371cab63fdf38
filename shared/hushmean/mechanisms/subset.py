"""One of k labels, sent as a random subset of them (Ye and Barg 2018).

The subset always has `chosen` labels. It holds the true one with chance p, and the rest are uniform. A given
subset is then p/(1 − p) · (k − chosen)/chosen times as likely under a label inside it as under one outside,
and p makes that e^ε, whatever `chosen` is.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np

from hushmean.arrays import Bools, Floats, Ints
from hushmean.mechanisms.randomness import Source, round_up


@dataclass(frozen=True)
class SubsetSelection:
    size: int
    chosen: int
    epsilon: Fraction

    @classmethod
    def optimal(cls, size: int, epsilon: Fraction) -> Self:
        ideal, even = size / (math.exp(epsilon) + 1), np.full(size, 1 / size)
        candidates = [cls(size, chosen, epsilon) for chosen in (math.floor(ideal) or 1, math.ceil(ideal))]
        return min(candidates, key=lambda each: each.variance(even)[0])

    @property
    def omit(self) -> float:
        """The chance that the true label is left out."""
        others = self.size - self.chosen
        return round_up(others / (others + self.chosen * math.exp(self.epsilon)))

    @property
    def rise(self) -> float:
        """The chance that any other label is in."""
        return (self.chosen - 1 + self.omit) / (self.size - 1)

    @property
    def gain(self) -> float:
        return 1 - self.omit - self.rise

    def randomise(self, values: Floats, source: Source) -> Bools:
        """A row of bits for each label's index. Anything that is no index counts as the last."""
        count, rows, labels = len(values), np.arange(len(values)), self.true_bit(values)
        # Floyd's algorithm picks among the other labels, counted onward from the true one.
        bits = np.zeros((count, self.size), dtype=np.bool_)
        picks = np.empty((count, self.chosen), dtype=np.int64)
        for step, reach in enumerate(range(self.size - self.chosen, self.size)):
            drawn = (labels + 1 + source.sample_below(reach, count)) % self.size
            picks[:, step] = np.where(bits[rows, drawn], (labels + reach) % self.size, drawn)
            bits[rows, picks[:, step]] = True
        omitted = source.sample_bernoulli(self.omit, (count,))
        bits[rows, picks[rows, source.sample_below(self.chosen, count)]] = omitted
        bits[rows, labels] = ~omitted
        return bits

    def true_bit(self, values: Floats) -> Ints:
        return np.where((values >= 0) & (values < self.size), values, self.size - 1).astype(np.int64)

    def debias_shares(self, rates: Floats) -> Floats:
        return (rates - self.rise) / self.gain

    def variance(self, shares: Floats) -> Floats:
        """Of one debiased report, for each label."""
        rates = self.rise + self.gain * shares
        return rates * (1 - rates) / self.gain**2
