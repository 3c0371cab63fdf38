"""The adaptive method against the paper's and against flat Laplace, on real panels.

    python -m benchmarks.accuracy [--trials R] [--seed S] [--plot FILE]

Prints the tables of docs/accuracy.md. Exits with 1 if a target is missed.
"""

import argparse
import math
import sys
import zlib
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from benchmarks.panels import HELD_OUT, MAIN, PANELS, load_averages
from benchmarks.report import Target, print_markdown, print_targets
from hushmean.arrays import Floats
from hushmean.concentration import concentration_radius
from hushmean.mechanisms.seeded import SeededSource
from hushmean.protocol.spec import StudySpec
from hushmean.simulation import Population, run_trial, sample_users

RESAMPLED = 100_000
EPSILONS = (0.5, 1.0, 4.0)
GAUSSIAN = "N(37.3, 1)"


class Cell(NamedTuple):
    panel: str
    users: int | None
    """None is the panel at its own size."""


class Run(NamedTuple):
    cell: Cell
    epsilon: float
    variant: str


class Score(NamedTuple):
    mse: float
    coverage: float
    free_coverage: float
    width_ratio: float


def load(panel: str) -> tuple[Floats, tuple[float, float]]:
    if panel == GAUSSIAN:
        return np.random.default_rng(0).normal(37.3, 1, 10**6), (-100, 100)
    return load_averages(panel), PANELS[panel].bounds


def measure(run: Run, trials: int, seed: int) -> Score:
    averages, bounds = load(run.cell.panel)
    users = run.cell.users or len(averages)
    tau = concentration_radius(rho=float(averages.var()), users=users)
    variant = {"laplace": {}, "bounded": {"noise": "bounded"}, "paper": {"method": "paper", "tau": tau}}
    spec = StudySpec(
        name="cell", epsilon=run.epsilon, bounds=bounds, expected_users=users, **variant[run.variant]
    )
    source = SeededSource(np.random.default_rng([seed, zlib.crc32(repr(run).encode())]))
    rows = []
    for _ in range(trials):
        [e] = run_trial(spec, sample_users(Population(averages), run.cell.users, source), source).estimates
        rows.append((e.value, e.ci_low, e.ci_high, e.assumption_free_low, e.assumption_free_high))
    errors, low, high, free_low, free_high = np.array(rows, dtype=float).T - averages.mean()
    mse = float(np.mean(errors**2))
    coverages = (float(np.mean((a <= 0) & (b >= 0))) for a, b in ((low, high), (free_low, free_high)))
    return Score(mse, *coverages, float(np.median(high - low)) / math.sqrt(mse))


def flat_mse(cell: Cell, epsilon: float) -> float:
    """Exact, for one round of Laplace noise on the bounds."""
    averages, (low, high) = load(cell.panel)
    clipped = np.clip(averages, low, high)
    variance = 2 * ((high - low) / epsilon) ** 2 + (clipped.var() if cell.users else 0)
    return float(variance / (cell.users or len(averages)) + (clipped.mean() - averages.mean()) ** 2)


class Results:
    def __init__(self, scores: dict[Run, Score]) -> None:
        self.scores = scores

    def gain(self, cell: Cell, over: str, epsilon: float = 1.0, variant: str = "laplace") -> float:
        rival = flat_mse(cell, epsilon) if over == "flat" else self.scores[Run(cell, epsilon, over)].mse
        return rival / self.scores[Run(cell, epsilon, variant)].mse

    def row(self, cell: Cell) -> list[str]:
        scores = [self.scores[Run(cell, epsilon, "laplace")] for epsilon in EPSILONS]
        gains = (
            self.gain(cell, "paper"),
            self.gain(cell, "flat"),
            self.gain(cell, "flat", variant="bounded"),
        )
        return [
            cell.panel,
            f"{cell.users or len(load(cell.panel)[0]):,}",
            f"{math.sqrt(scores[1].mse):.3g}",
            *(f"{gain:,.{int(gain < 10)}f}" for gain in gains),
            " / ".join(f"{100 * score.coverage:.0f}" for score in scores),
        ]

    def targets(self, cells: list[Cell]) -> list[Target]:
        def mean_gain(over: str, epsilon: float, variant: str = "laplace") -> float:
            return geometric_mean(self.gain(cell, over, epsilon, variant) for cell in cells)

        runs = {
            run: score for run, score in self.scores.items() if run.cell in cells and run.variant != "paper"
        }
        worst = max(1 / self.gain(run.cell, "flat", run.epsilon, run.variant) for run in runs)
        coverages = [100 * score.coverage for score in runs.values()]
        return [
            Target("ε = 1, gain over paper", mean_gain("paper", 1.0), least=45),
            Target("ε = 1, gain over flat", mean_gain("flat", 1.0), least=9),
            Target("ε = 1, bounded noise, gain over flat", mean_gain("flat", 1.0, "bounded"), least=16),
            Target("ε = 4, gain over paper", mean_gain("paper", 4.0), least=25),
            Target("worst cell, error over flat's", worst, most=1.2),
            Target("coverage, mean (%)", fmean(coverages), least=93),
            Target("coverage, worst cell (%)", min(coverages), least=88),
            Target(
                "assumption-free coverage, worst cell (%)",
                min(100 * s.free_coverage for s in runs.values()),
                least=88,
            ),
            Target(
                "median width over error, widest cell", max(s.width_ratio for s in runs.values()), most=5.5
            ),
        ]

    def plot(self, cells: list[Cell], file: Path) -> None:
        figure = Figure(figsize=(7.5, 6.5), layout="constrained")
        axes = figure.subplots()
        labels = [", ".join(self.row(cell)[:2]) for cell in cells]
        for variant, label, colour, marker in (
            ("paper", "the paper's, given σ", "#a8281e", "x"),
            ("laplace", "adaptive", "#0f6b63", "o"),
            ("bounded", "adaptive, bounded noise", "#5fb8d0", "D"),
        ):
            ratios = [1 / self.gain(cell, "flat", variant=variant) for cell in cells]
            axes.scatter(ratios, labels, color=colour, marker=marker, label=label, zorder=3)
        axes.axvline(1, color="grey", label="flat Laplace")
        axes.set(xscale="log", xlabel="mean squared error over flat Laplace's, at ε = 1 (lower is better)")
        axes.invert_yaxis()
        axes.grid(axis="y", color="#e5e5e5")
        figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize=9)
        figure.savefig(file, dpi=110)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    for panel in PANELS:
        load_averages(panel)  # Before the workers start, so that they do not all download it.
    main_cells, held_cells = (
        [Cell(p, n) for p in panels for n in (None, RESAMPLED)] for panels in (MAIN, HELD_OUT)
    )
    gaussian = Cell(GAUSSIAN, 10_000)
    settings = [(e, "laplace") for e in EPSILONS] + [(1.0, "bounded"), (1.0, "paper"), (4.0, "paper")]
    runs = [Run(cell, *setting) for cell in (*main_cells, *held_cells, gaussian) for setting in settings]
    with ProcessPoolExecutor() as pool:
        scores = pool.map(partial(measure, trials=options.trials, seed=options.seed), runs)
        results = Results(dict(zip(runs, scores, strict=True)))
    header = ["panel", "users", "error", "gain over paper", "over flat", "bounded, over flat", "coverage (%)"]
    print_markdown(header, [results.row(cell) for cell in (*main_cells, *held_cells, gaussian)])
    print_markdown(
        ["held-out panels", "measured"], [[t.name, f"{t.measured:.3g}"] for t in results.targets(held_cells)]
    )
    if options.plot:
        results.plot(main_cells + held_cells, options.plot)
    extra = Target(f"{GAUSSIAN} in ±100, gain over paper", results.gain(gaussian, "paper"), least=25)
    return print_targets([*results.targets(main_cells), extra])


if __name__ == "__main__":
    sys.exit(main())
