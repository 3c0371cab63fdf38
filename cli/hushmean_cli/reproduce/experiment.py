"""What an experiment is, and how it is run."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hushmean.arrays import Floats
from hushmean.central import TooFewUsersError

# Given a size and two generators, one for data and one for noise, return an estimate's error.
Trial = Callable[[int, np.random.Generator, np.random.Generator], float]


@dataclass(frozen=True)
class Chart:
    title: str
    sizes: Sequence[int]
    trials: Mapping[str, Trial]
    axis: str = "users n"


@dataclass(frozen=True)
class Curve:
    """Errors of one estimator: a row for each size and a column for each trial, NaN where it failed."""

    sizes: Sequence[int]
    errors: Floats

    def failure_rate(self, size: int) -> float:
        return float(np.isnan(self.errors[self.sizes.index(size)]).mean())

    def mse(self, size: int) -> float:
        return self._moment(size, 2)

    def bias_share(self, size: int) -> float:
        return self._moment(size, 1) ** 2 / self.mse(size)

    def slope(self, smallest: float = 0, largest: float = np.inf) -> float:
        """Of log MSE against log size, over the sizes in this range that have one."""
        points = np.log([(size, self.mse(size)) for size in self.sizes if smallest <= size <= largest])
        sizes, errors = points[np.isfinite(points[:, 1])].T
        return float(np.polyfit(sizes, errors, deg=1)[0])

    def _moment(self, size: int, power: int) -> float:
        """Over the trials that gave an answer; NaN if most did not."""
        if self.failure_rate(size) > 0.5:
            return np.nan
        return float(np.nanmean(self.errors[self.sizes.index(size)] ** power))


Results = Mapping[str, Mapping[str, Curve]]


class Finding(NamedTuple):
    claim: str
    measured: str


@dataclass(frozen=True)
class Experiment:
    name: str
    charts: Sequence[Chart]
    findings: Callable[[Results], list[Finding]]
    trials: int = 2000

    @property
    def steps(self) -> int:
        return sum(len(chart.sizes) * len(chart.trials) for chart in self.charts)

    def run(self, trials: int, seed: int, advance: Callable[[], None]) -> Results:
        return {
            chart.title: {
                label: measure(trial, chart.sizes, trials, seed, advance)
                for label, trial in chart.trials.items()
            }
            for chart in self.charts
        }


def measure(
    trial: Trial, sizes: Sequence[int], trials: int, seed: int, advance: Callable[[], None] = lambda: None
) -> Curve:
    errors = np.empty((len(sizes), trials))
    for row, size in enumerate(sizes):
        # All estimators meet the same data at one size, which steadies the ratios between them.
        data, noise = np.random.default_rng([seed, size]).spawn(2)
        for column in range(trials):
            try:
                errors[row, column] = trial(size, data, noise)
            except TooFewUsersError:
                errors[row, column] = np.nan
        advance()
    return Curve(sizes, errors)


def listed(numbers: Sequence[float], style: str) -> str:
    return ", ".join(format(number, style) for number in numbers)
