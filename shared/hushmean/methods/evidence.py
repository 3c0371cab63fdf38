"""Tallies, sorted by coordinate and debiased."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hushmean.arrays import Floats
from hushmean.mechanisms.grid import GridMechanism
from hushmean.mechanisms.laplace import ClampedLaplace, GridLaplace
from hushmean.mechanisms.randomised_response import HistogramBits
from hushmean.methods.device import histogram_questions, projection_questions
from hushmean.methods.questions import list_layouts
from hushmean.protocol.broadcast import Layout, Study
from hushmean.protocol.tally import Tallies


@dataclass(frozen=True)
class BitCounts:
    """Round 1 for one coordinate at one resolution."""

    mechanism: HistogramBits
    count: int
    ones: Floats

    @cached_property
    def shares(self) -> Floats:
        return self.mechanism.debias_shares(self.ones, self.count)

    @property
    def error(self) -> float:
        return self.mechanism.share_error(self.count)

    @property
    def folded(self) -> bool:
        return self.mechanism.size < self.mechanism.cells

    @property
    def bin_width(self) -> float:
        return (self.mechanism.high - self.mechanism.low) / self.mechanism.cells

    @property
    def centres(self) -> Floats:
        return self.mechanism.low + (np.arange(0.5, self.mechanism.size, dtype=np.float64)) * self.bin_width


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

    @cached_property
    def widths(self) -> Floats:
        return np.array([interval.high - interval.low for interval in self.layout.intervals])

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


class _Row(NamedTuple):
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

    def __init__(self, layout: Layout, mechanisms: list[GridMechanism], rows: list[_Row]) -> None:
        self.layout, self.mechanisms = layout, tuple(mechanisms)
        table = np.array(rows, dtype=np.float64).reshape(-1, len(_Row._fields)).T
        intervals, strata, self._weights, self._counts, self._unclamped, sums, squares = table
        self._intervals, self._strata = intervals.astype(np.int64), strata.astype(np.int64)
        offsets = np.array([mechanism.offset for mechanism in mechanisms])[self._intervals]
        gains = np.array([mechanism.gain for mechanism in mechanisms])[self._intervals]
        self._means = (sums / self._counts - offsets) / gains
        self._scatter = np.maximum(squares - sums**2 / self._counts, 0) / gains**2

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
        known = np.array(list(map(_known_noise, self.mechanisms, np.clip(means, 0, 1), unclamped)))
        observed = self._by_interval(weights**2 * scatter) / square_mass
        variances = np.maximum(observed, known) + 1 / np.maximum(counts, 4)
        return Shares(self.layout, self.mechanisms, means, counts, variances, known)

    def influence_by_stratum(self, gradient: Floats, strata: int) -> Floats:
        """How far each stratum pulls an estimate that moves with the pooled means by `gradient`."""
        masses = self._weights * self._counts
        pulls = masses * (self._means - self.pool().means[self._intervals])
        pulls *= gradient[self._intervals] / self._by_interval(masses)[self._intervals]
        return np.bincount(self._strata, pulls, strata).astype(np.float64)

    def _by_interval(self, amounts: Floats) -> Floats:
        return np.bincount(self._intervals, amounts, len(self.mechanisms)).astype(np.float64)


def _known_noise(mechanism: GridMechanism, share: float, unclamped: float) -> float:
    """A database from before clamping holds sums of the outputs themselves, which are noisier."""
    noise = float(mechanism.noise_variance(np.array([share]))[0])
    if unclamped and isinstance(mechanism, ClampedLaplace):
        noise += unclamped * (GridLaplace.noise_variance(mechanism, np.array([share]))[0] - noise)
    return noise


def gather_histograms(study: Study, tallies: Tallies) -> dict[int, list[BitCounts]]:
    """Each coordinate's histograms, coarsest first. A resolution with no reports is left out."""
    questions = histogram_questions(study)
    histograms: dict[int, list[BitCounts]] = defaultdict(list)
    for cell in sorted(cell for cell in tallies if cell.round == 1):
        ones = np.array(tallies[cell].sums, dtype=np.float64)
        for probe in questions[cell.part].probes:
            size = probe.mechanism.size
            histograms[probe.coordinate].append(BitCounts(probe.mechanism, tallies[cell].count, ones[:size]))
            ones = ones[size:]
    return histograms


def gather_projections(study: Study, tallies: Tallies) -> list[Projections]:
    questions, layouts = projection_questions(study), list_layouts(study)
    mechanisms: list[list[GridMechanism]] = [[] for _ in layouts]
    for probe in (probe for question in questions for probe in question.probes):
        mechanisms[probe.coordinate].append(probe.mechanism)
    # Round 1 took a share of the early devices and none of the late ones. Those that waited stand in for
    # them, or the estimate would lean toward whoever arrives late.
    waited_weight = 1 / (1 - study.opening.share) if study.opening.share < 1 else 1.0
    rows: list[list[_Row]] = [[] for _ in layouts]
    for cell in sorted(cell for cell in tallies if cell.round == 2):
        tally, weight = tallies[cell], waited_weight if cell.waited else 1.0
        for probe, total, squares in zip(questions[cell.part].probes, tally.sums, tally.squares, strict=True):
            row = _Row(probe.interval, cell.stratum, weight, tally.count, tally.count, total, squares)
            if tally.outputs and isinstance(probe.mechanism, ClampedLaplace):
                readings, counts = probe.mechanism.readings, np.array(tally.outputs, dtype=np.float64)
                row = row._replace(
                    unclamped=tally.count - sum(tally.outputs),
                    total=total + float(counts @ readings),
                    squares=squares + float(counts @ readings**2),
                )
            rows[probe.coordinate].append(row)
    return [Projections(*parts) for parts in zip(layouts, mechanisms, rows, strict=True)]
