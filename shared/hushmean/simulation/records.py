"""Users' observations, from which each trial draws what their devices would hold."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hushmean.arrays import Floats, Ints
from hushmean.mechanisms.seeded import SeededSource
from hushmean.protocol.spec import StudySpec
from hushmean.strata.arms import difference_name
from hushmean.summaries.population import Population


@dataclass(frozen=True)
class Records:
    spec: StudySpec
    users: Ints
    """Each row's user, numbered from 0 with none missing."""
    values: Floats
    """A row for each observation, and a column for each of `spec.names`. A label is its index."""
    periods: Ints | None = None
    """Each row's period, in a series."""
    groups: Ints | None = None
    """For each user."""
    design: Floats | None = None

    def __len__(self) -> int:
        return len(self._first_cells)

    def draw(self, count: int | None, source: SeededSource) -> Population:
        """`count` users drawn with replacement, or with None, everyone in a random order of arrival."""
        users = (
            source.generator.permutation(len(self))
            if count is None
            else source.sample_below(len(self), count)
        )
        if self.periods is None:
            return self._population(users, self._hold(users, source))
        keys, span = self._cells[0], self.spec.periods or 1
        users = users[np.argsort(keys[self._first_cells[users]] % span, kind="stable")]  # As they join.
        periods = source.sample_below(span, len(users))
        cells = np.minimum(np.searchsorted(keys, users * span + periods), len(keys) - 1)
        return replace(
            self._population(users, self._hold(cells, source)),
            periods=np.where(keys[cells] == users * span + periods, periods, -1),
            first_values=self._hold(self._first_cells[users], source),
        )

    def find_truth(self) -> dict[str, float]:
        """What the study would find with no noise and no clipping, by each estimate's `key`."""
        keys, sizes, _, order = self._cells
        span, keeps_one = self.spec.periods or 1, self.spec.rules.keeps_one(self.spec)
        repeats = sizes if keeps_one else 1
        users, periods = np.divmod(np.repeat(keys, repeats), span)
        everyone = self._population(users, self.values[order] if keeps_one else self._means)
        weights, truth = np.repeat(1 / (repeats * np.ones(len(keys))), repeats), dict[str, float]()
        for period in np.unique(periods).tolist():
            rows, suffix = np.flatnonzero(periods == period), f"@{period}" * (self.periods is not None)
            found = find_truth_among(self.spec, everyone.take(rows), weights[rows])
            truth |= {name + suffix: value for name, value in found.items()}
        return truth

    @cached_property
    def _cells(self) -> tuple[Ints, Ints, Ints, Ints]:
        """A cell is a user's rows in one period. Their keys, sizes and starts, and the rows' order."""
        keys = self.users.astype(np.int64) * (self.spec.periods or 1) + (
            0 if self.periods is None else self.periods
        )
        order = np.argsort(keys, kind="stable")
        distinct, starts, sizes = np.unique(keys[order], return_index=True, return_counts=True)
        return distinct, sizes, starts, order

    @cached_property
    def _first_cells(self) -> Ints:
        return np.unique(self._cells[0] // (self.spec.periods or 1), return_index=True)[1]

    @cached_property
    def _means(self) -> Floats:
        _, sizes, starts, order = self._cells
        means: Floats = np.add.reduceat(self.values[order], starts) / sizes[:, None]
        return means

    def _hold(self, cells: Ints, source: SeededSource) -> Floats:
        if not self.spec.rules.keeps_one(self.spec):
            return self._means[cells]
        _, sizes, starts, order = self._cells
        kept: Floats = self.values[order[starts[cells] + source.generator.integers(sizes[cells])]]
        return kept

    def _population(self, users: Ints, values: Floats) -> Population:
        return Population(
            values,
            None if self.groups is None else self.groups[users],
            None if self.design is None else self.design[users],
        )


def find_truth_among(spec: StudySpec, population: Population, weights: Floats) -> dict[str, float]:
    overall, by_group = spec.rules.find_truth(spec, population, weights), {}
    for index, group in enumerate(spec.groups or ()):
        if len(rows := np.flatnonzero(population.groups == index)):
            by_group[group] = spec.rules.find_truth(spec, population.take(rows), weights[rows])
    truth, baseline = dict(overall), by_group.get(spec.baseline or "")
    for group, found in by_group.items():
        for name, value in found.items():
            truth[f"{name}[{group}]"] = value
            if baseline and group != spec.baseline:
                truth[difference_name(name, group, len(overall) > 1)] = value - baseline[name]
    return truth
