"""One cell of the accuracy benchmark: a population, a size and a setting, over many seeded trials."""

import math
import zlib
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from benchmarks.columns import load_column
from benchmarks.panels import PANELS, load_averages
from hushmean.arrays import Floats
from hushmean.concentration import concentration_radius
from hushmean.inference.fit import normal_reach
from hushmean.mechanisms.seeded import SeededSource
from hushmean.protocol.spec import StudySpec
from hushmean.simulation import Population, run_trial, sample_users

MILLION = 1_000_000


def mix(*parts: tuple[int, Any]) -> Floats:
    """So many evenly spaced quantiles of each distribution, or copies of each number."""
    return np.concatenate(
        [
            part.ppf((np.arange(count) + 0.5) / count)
            if hasattr(part, "ppf")
            else np.full(count, float(part))
            for count, part in parts
        ]
    )


MADE: dict[str, tuple[Callable[[], Floats], tuple[float, float]]] = {
    "N(37.3, 1)": (lambda: mix((100_000, stats.norm(37.3, 1))), (-100, 100)),
    "uniform": (lambda: mix((100_000, stats.uniform(0, 100))), (0, 100)),
    "timeouts": (lambda: mix((99_000, stats.lognorm(0.6, scale=math.exp(6))), (1000, 30_000)), (0, 30_000)),
    "two clusters": (lambda: mix((90_000, stats.norm(20, 2)), (10_000, stats.norm(70, 2))), (0, 100)),
    "5% at 100": (lambda: mix((95, 0), (5, 100)), (0, 100)),
    "9% at a round sum": (lambda: mix((18_200, stats.lognorm(0.8, scale=30)), (1800, 100)), (0, 2000)),
    "19% on the bound": (lambda: mix((16_200, stats.lognorm(0.7, scale=800)), (3800, 30_000)), (0, 30_000)),
    "9% at an odd sum": (lambda: mix((18_200, stats.lognorm(0.8, scale=30)), (1800, 97.3)), (0, 2000)),
    "four plans": (lambda: mix((30, 0), (35, 10), (20, 25), (15, 100)), (0, 1000)),
}


@cache
def load(panel: str) -> tuple[Floats, tuple[float, float]]:
    if panel in MADE:
        return MADE[panel][0](), MADE[panel][1]
    if panel == "doctor visits to 365":
        return load_averages("doctor visits"), (0, 365)
    return (load_averages(panel), PANELS[panel].bounds) if panel in PANELS else load_column(panel)


class Run(NamedTuple):
    panel: str
    users: int | None
    """None is the panel at its own size."""
    epsilon: float = 1.0
    variant: str = "laplace"

    @property
    def size(self) -> int:
        return self.users or len(load(self.panel)[0])

    @property
    def peer_mse(self) -> float:
        """Exact, for the better of the one-bit and the piecewise mechanism on the bounds."""
        averages, (low, high) = load(self.panel)
        clipped = np.clip(averages, low, high)
        square = np.mean((2 * (clipped - low) / (high - low) - 1) ** 2)
        half = math.expm1(self.epsilon / 2)
        noise = min(math.tanh(self.epsilon / 2) ** -2 - square, square / half + (half + 4) / (3 * half**2))
        variance = noise * (high - low) ** 2 / 4 + (clipped.var() if self.users else 0)
        return float(variance / self.size + (clipped.mean() - averages.mean()) ** 2)

    @property
    def flat_width(self) -> float:
        """Of the interval from one round of Laplace noise on the bounds."""
        averages, (low, high) = load(self.panel)
        variance = 2 * ((high - low) / self.epsilon) ** 2 + np.clip(averages, low, high).var()
        return 2 * normal_reach(0.95) * math.sqrt(variance / self.size)


class Score(NamedTuple):
    mse: float
    worst_error: float
    coverage: float
    width: float
    free_coverage: float = math.nan
    free_width: float = math.nan
    capped_coverage: float = math.nan
    capped_width: float = math.nan


def measure(run: Run, trials: int, seed: int) -> Score:
    averages, bounds = load(run.panel)
    tau = concentration_radius(rho=float(averages.var()), users=run.size)
    variant = {"laplace": {}, "bounded": {"noise": "bounded"}, "paper": {"method": "paper", "tau": tau}}
    spec = StudySpec(
        name="cell", epsilon=run.epsilon, bounds=bounds, expected_users=run.size, **variant[run.variant]
    )
    source = SeededSource(np.random.default_rng([seed, zlib.crc32(repr(run).encode())]))
    results = [
        run_trial(spec, sample_users(Population(averages), run.users, source), source).estimates[0]
        for _ in range(trials)
    ]
    truth = averages.mean()
    errors = np.array([each.value for each in results]) - truth
    figures = _judge([(each.ci_low, each.ci_high, truth) for each in results])
    if run.variant != "paper":
        figures += _judge([(each.assumption_free_low, each.assumption_free_high, truth) for each in results])
        capped = [each.capped for each in results]
        figures += _judge([(c.ci_low, c.ci_high, np.clip(averages, c.low, c.high).mean()) for c in capped])
    return Score(float(np.mean(errors**2)), float(np.abs(errors).max()), *figures)


def _judge(intervals: list[tuple[float, float, float]]) -> list[float]:
    """Coverage in percent, and the median width."""
    lows, highs, truths = np.array(intervals).T
    return [100 * float(np.mean((lows <= truths) & (truths <= highs))), float(np.median(highs - lows))]
