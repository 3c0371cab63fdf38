"""Round 2's projections, debiased."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from hushmean.arrays import Floats, Ints
from hushmean.mechanisms.grid import GridMechanism
from hushmean.mechanisms.laplace import ClampedLaplace, GridLaplace
from hushmean.schema.layout import Layout


@dataclass(frozen=True)
class Shares:
    """Round 2 for one coordinate: how far across each interval the mean projection lies."""

    layout: Layout
    mechanisms: tuple[GridMechanism, ...]
    means: Floats
    counts: Floats
    """The number of unweighted reports that would be as precise. Zero where there are none."""
    variances: Floats
    """Of one report."""
    noise: Floats
    """The part of that which the mechanism is known to add."""
    outputs: Mapping[int, Floats] = field(default_factory=dict)
    """For an interval with bounded noise on a fine grid, the share of its reports with each output."""
    parts: Sequence[tuple[float, "Shares"]] = ()
    """If this merges several layouts, each one's portion of the users and its own shares."""

    @cached_property
    def widths(self) -> Floats:
        return np.array([interval.high - interval.low for interval in self.layout.intervals])

    @cached_property
    def edges(self) -> Floats:
        return np.array([self.low, *(interval.high for interval in self.layout.intervals)])

    @property
    def centres(self) -> Floats:
        return self.edges[:-1] + self.widths / 2

    @cached_property
    def weights(self) -> Floats:
        """The share of reports that each interval is meant to get."""
        weights = np.array([interval.weight for interval in self.layout.intervals], dtype=np.float64)
        return weights / float(weights.sum())

    @property
    def low(self) -> float:
        return self.layout.intervals[0].low

    @property
    def mean_variances(self) -> Floats:
        """Of each mean. An interval with no reports adds no noise, only ignorance."""
        return np.where(self.counts > 0, self.variances / np.maximum(self.counts, 1e-9), 0.0)


class Row(NamedTuple):
    """One tally's outputs for one coordinate."""

    interval: int
    stratum: int
    weight: float
    reports: int
    unclamped: int
    total: float
    squares: float


class Projections:
    """Round 2's tallies for one coordinate, ready to be pooled under any weighting of the strata."""

    def __init__(
        self,
        layout: Layout,
        mechanisms: Sequence[GridMechanism],
        rows: list[Row] | Floats,
        outputs: Mapping[int, Floats] | None = None,
    ) -> None:
        """`outputs` has, for some intervals, the count of each output in each of that interval's rows."""
        self.layout, self.mechanisms, self._outputs = layout, tuple(mechanisms), outputs or {}
        self._rows = np.array(rows, dtype=np.float64).reshape(-1, len(Row._fields))
        intervals, strata, self._weights, self._counts, self._unclamped, sums, squares = self._rows.T
        self._intervals, self._strata = intervals.astype(np.int64), strata.astype(np.int64)
        offsets = np.array([mechanism.offset for mechanism in mechanisms])[self._intervals]
        gains = np.array([mechanism.gain for mechanism in mechanisms])[self._intervals]
        self._means = (sums / self._counts - offsets) / gains
        self._scatter = np.maximum(squares - sums**2 / self._counts, 0) / gains**2

    @property
    def count(self) -> int:
        return int(self._counts.sum())

    def regroup(self, strata: Ints) -> "Projections":
        """With each stratum renumbered as `strata` says. A negative number leaves it out."""
        numbers = strata[self._strata]
        rows = self._rows[numbers >= 0]
        rows[:, Row._fields.index("stratum")] = numbers[numbers >= 0]
        outputs = {key: each[numbers[self._intervals == key] >= 0] for key, each in self._outputs.items()}
        return Projections(self.layout, self.mechanisms, rows, outputs)

    def count_by_stratum(self, strata: int) -> Floats:
        return np.bincount(self._strata, self._counts, strata).astype(np.float64)

    def pool(self, stratum_weights: Floats | None = None) -> Shares:
        weights = self._weights if stratum_weights is None else self._weights * stratum_weights[self._strata]
        mass = self._by_interval(weights * self._counts)
        square_mass = self._by_interval(weights**2 * self._counts)
        seen = (mass > 0) & (square_mass > 0)
        mass, square_mass = np.where(seen, mass, 1), np.where(seen, square_mass, 1)
        means = np.where(seen, self._by_interval(weights * self._counts * self._means) / mass, 0.5)
        scatter = self._scatter + self._counts * (self._means - means[self._intervals]) ** 2
        counts = np.where(seen, mass**2 / square_mass, 0)
        # Few reports can agree by chance, so the variance is held to the noise that is known to be there,
        # and allows for a rare far value that none of them happened to show.
        unclamped = self._by_interval(weights**2 * self._unclamped) / square_mass
        known = np.empty(len(means))
        for mechanism, alike in _sort_by_grid(self.mechanisms).items():
            known[alike] = _known_noise(mechanism, means[alike].clip(0, 1), unclamped[alike])
        observed = self._by_interval(weights**2 * scatter) / square_mass
        variances = np.maximum(observed, known) + 1 / np.maximum(counts, 4)
        outputs = {
            key: weights[self._intervals == key] @ each / mass[key]
            for key, each in self._outputs.items()
            if seen[key]
        }
        return Shares(self.layout, self.mechanisms, means, counts, variances, known, outputs)

    def influence_by_stratum(self, gradient: Floats, means: Floats, strata: int) -> Floats:
        """How far each stratum pulls an estimate that moves with the pooled `means` by `gradient`."""
        masses = self._weights * self._counts
        pulls = masses * (self._means - means[self._intervals])
        pulls *= gradient[self._intervals] / self._by_interval(masses)[self._intervals]
        return np.bincount(self._strata, pulls, strata).astype(np.float64)

    def _by_interval(self, amounts: Floats) -> Floats:
        return np.bincount(self._intervals, amounts, len(self.mechanisms)).astype(np.float64)


def _known_noise(mechanism: GridMechanism, shares: Floats, unclamped: Floats) -> Floats:
    """A database from before clamping holds sums of the outputs themselves, which are noisier."""
    noise = mechanism.noise_variance(shares)
    if unclamped.any() and isinstance(mechanism, ClampedLaplace):
        return noise + unclamped * (GridLaplace.noise_variance(mechanism, shares) - noise)
    return noise


@lru_cache(maxsize=64)
def _sort_by_grid(mechanisms: tuple[GridMechanism, ...]) -> dict[GridMechanism, list[int]]:
    """The intervals that differ only in where they lie, and so have the same noise."""
    alike = defaultdict(list)
    for index, mechanism in enumerate(mechanisms):
        alike[replace(mechanism, low=0.0, high=1.0)].append(index)
    return alike
