"""The accuracy of vectors, regression, groups and curves at ε = 1, and the simulator's speed.

python -m benchmarks.models [--trials R]
"""

import argparse
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.report import Target, print_targets
from hushmean.arrays import Floats
from hushmean.mechanisms.seeded import SeededSource
from hushmean.protocol.spec import StudySpec
from hushmean.simulation import Population, run_trial
from hushmean.summaries.least_squares import LeastSquares, ar1_covariance

Draw = Callable[[np.random.Generator], Population]


def simulate(draw: Draw, trials: int, **fields: Any) -> Floats:
    """The value, low end and high end, each by trial and estimate."""
    source, rows = SeededSource(0), []
    for _ in range(trials):
        population = draw(source.generator)
        spec = StudySpec(
            name="model", epsilon=1.0, expected_users=len(population), **{"bounds": (-20, 20)} | fields
        )
        rows.append([(e.value, e.ci_low, e.ci_high) for e in run_trial(spec, population, source).estimates])
    return np.moveaxis(np.array(rows), 2, 0)


def mse(results: Floats, truth: float | Floats) -> float:
    return float(np.mean((results[0] - truth) ** 2))


def coverage(results: Floats, truth: float | Floats) -> Floats:
    """In percent, for each estimate."""
    covered: Floats = 100 * np.mean((results[1] <= truth) & (truth <= results[2]), axis=0)
    return covered


def vector(trials: int) -> list[Target]:
    wide = simulate(lambda r: Population(r.normal(3, 1, (40_000, 8))), trials // 2, columns=list("abcdefgh"))
    single = simulate(lambda r: Population(r.normal(3, 1, 5000)), 4 * trials)
    return [
        Target(
            "d = 8: error per column, over a scalar study of n/8 users",
            mse(wide, 3) / mse(single, 3),
            most=1.3,
        )
    ]


def regression(trials: int) -> list[Target]:
    truth, rows, random = np.array([2.0, -0.5]), 12, np.random.default_rng(1)
    shape = np.linalg.cholesky(ar1_covariance(rows, 0.8))
    designs = random.normal(size=(100_000, rows, 1))
    fits = np.array(
        [
            LeastSquares.of(
                x, truth[0] + truth[1] * x[:, 0] + shape @ random.normal(size=rows)
            ).coefficients()
            for x in designs
        ]
    )
    one_row = LeastSquares.of(np.ones((1, 1)), np.ones(1)).coefficients()
    targets = []
    for share in (0.0, 0.3):

        def draw(random: np.random.Generator, share: float = share) -> Population:
            return Population(
                np.where(random.random((20_000, 1)) < share, one_row, random.choice(fits, 20_000))
            )

        covered = coverage(simulate(draw, trials, kind="regression", columns=["x"]), truth).min()
        targets.append(Target(f"regression, {share:.0%} with one row: lower coverage (%)", covered, least=92))
    return targets


def groups(trials: int) -> list[Target]:
    def draw(random: np.random.Generator) -> Population:
        group = random.integers(30, size=60_000)
        return Population(random.normal(0, 2, 30)[group] + random.normal(size=len(group)), group)

    robust = simulate(draw, trials, groups=[str(group) for group in range(30)], min_reports=10_000)
    return [
        Target("30 groups: cluster-robust coverage (%)", coverage(robust, 0).item(), least=92, most=98),
        Target("30 groups: naive coverage (%)", coverage(simulate(draw, trials), 0).item(), most=92),
    ]


def curve(trials: int) -> list[Target]:
    def draw(random: np.random.Generator) -> Population:
        design = random.permutation(20_000) / 20_000
        return Population(np.sin(2 * np.pi * design) + random.normal(0, 0.5, len(design)), design=design)

    truth = np.sin(2 * np.pi * (np.arange(20) + 0.5) / 20)
    adaptive = simulate(draw, trials // 5, kind="curve", bounds=(-5, 5))
    # This τ just holds the signal's summands. The paper's own formula gives a far larger one.
    paper = simulate(draw, trials // 5, kind="curve", bounds=(-5, 5), method="paper", tau=8.0)
    return [
        Target(
            "sine at 20 points: the paper's squared error over adaptive's",
            mse(paper, truth) / mse(adaptive, truth),
            least=100,
        ),
        Target(
            "sine at 20 points: mean coverage of the band (%)", coverage(adaptive, truth).mean(), least=92
        ),
    ]


def speed(trials: int) -> list[Target]:
    start = time.perf_counter()
    simulate(lambda r: Population(r.normal(size=100_000)), trials // 5)
    return [
        Target(
            "milliseconds a trial at 100,000 users",
            1000 * (time.perf_counter() - start) / (trials // 5),
            most=100,
        )
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=500)
    trials = max(5, parser.parse_args().trials)
    return print_targets(
        [target for part in (vector, regression, groups, curve, speed) for target in part(trials)]
    )


if __name__ == "__main__":
    sys.exit(main())
