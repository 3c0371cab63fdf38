"""Shares of labels, from how often each was in a device's subset."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hushmean.arrays import Floats, Ints
from hushmean.mechanisms.subset import SubsetSelection

_CELLS = 48
_REACH = 6
"""In standard errors. A share is within this of its measurement."""
_MEDIANS = np.geomspace(1 / 60, 1, 8)[:, None, None, None]
"""Of the prior, against an even share."""
_STEEPNESSES = np.geomspace(0.5, 16, 6)[:, None, None]


@dataclass(frozen=True)
class Choices:
    """Round 2's tallies of subsets, a row each."""

    mechanism: SubsetSelection
    strata: Ints
    counts: Floats
    ones: Floats
    weights: Floats
    """How many users each of a row's reports stands for."""

    @classmethod
    def join(cls, parts: Sequence["Choices"], weights: Sequence[float]) -> "Choices":
        """Of parts with one mechanism."""
        return cls(
            parts[0].mechanism,
            np.concatenate([part.strata for part in parts]),
            np.concatenate([part.counts for part in parts]),
            np.concatenate([part.ones for part in parts]),
            np.concatenate([part.weights * weight for part, weight in zip(parts, weights, strict=True)]),
        )

    def regroup(self, strata: Ints) -> "Choices":
        """With each stratum renumbered as `strata` says. A negative number leaves it out."""
        kept = strata[self.strata] >= 0
        rows = strata[self.strata[kept]], self.counts[kept], self.ones[kept], self.weights[kept]
        return Choices(self.mechanism, *rows)

    @property
    def _effective_count(self) -> float:
        """The number of unweighted reports that would be as precise."""
        return float((self.weights @ self.counts) ** 2 / (self.weights**2 @ self.counts))

    def measure(self) -> tuple[Floats, Floats]:
        """Each label's unbiased share, and its standard error."""
        count = self._effective_count
        shares = self.mechanism.debias_shares(self.weights @ self.ones / (self.weights @ self.counts))
        # The second term allows for a rare label that no report happened to show.
        return shares, np.sqrt((self.mechanism.variance(np.clip(shares, 0, 1)) + 2 / count) / count)

    def measure_from(self, first: int) -> tuple[float, float]:
        """The share of the labels from `first` on, and its standard error."""
        size, chosen, count = self.mechanism.size, self.mechanism.chosen, self._effective_count
        share, inside = float(self.measure()[0][first:].sum()), size - first
        # Given whether the true label is in a subset, the other labels in it are hypergeometric.
        gain, kept = self.mechanism.gain, 1 - self.mechanism.omit
        held, own = np.array([[1, 1, 0, 0], [1, 0, 1, 0]])
        held_share = min(max(share, 0.0), 1.0)
        chances = np.outer([held_share, 1 - held_share], [kept, 1 - kept]).ravel()
        others, rate = chosen - own, (inside - held) / (size - 1)
        means = held * own + others * rate
        variances = others * rate * (1 - rate) * (size - 1 - others) / max(size - 2, 1)
        variance = float(chances @ (variances + (means - chances @ means) ** 2)) / gain**2
        return share, float(np.sqrt((variance + 2 / count) / count))


def shrink(shares: Floats, errors: Floats) -> Floats:
    """Posterior means that are not negative and sum to 1. The last label is `other`, which is often empty.

    The shares are taken to come from one log-logistic distribution, whose median and spread they reveal.
    """
    starts, ends = np.maximum(shares - _REACH * errors, 0), np.maximum(shares, 0) + _REACH * errors
    # Cells are finest at the low end, since that is where most labels of a long tail are.
    edges = starts[:, None] + (ends - starts)[:, None] * np.linspace(0, 1, _CELLS + 1) ** 2
    centres = (edges[:, 1:] + edges[:, :-1]) / 2
    odds = (edges * len(shares) / _MEDIANS) ** _STEEPNESSES
    priors = np.abs(np.diff(1 / (1 + odds))).reshape(-1, *centres.shape) + 1e-200
    priors[:, -1, 0] += starts[-1] == 0
    joint = priors * np.exp(-(((centres - shares[:, None]) / errors[:, None]) ** 2).clip(max=200) / 2)
    evidence = joint.sum(axis=2, keepdims=True)
    fits = np.log(evidence).sum(axis=(1, 2))
    posterior = np.tensordot(np.exp(fits - fits.max()), joint / evidence, 1)
    # Knowing that they sum to 1 tilts every posterior alike. The tilt is found by bisection.
    low, high = -_REACH / errors.min(), _REACH / errors.min()
    for _ in range(30):
        tilt = (low + high) / 2
        exponents = tilt * centres + np.log(posterior + 1e-300)
        chances = np.exp(exponents - exponents.max(axis=1, keepdims=True))
        means: Floats = (chances * centres).sum(axis=1) / chances.sum(axis=1)
        low, high = (tilt, high) if means.sum() < 1 else (low, tilt)
    return means / float(means.sum())
