"""The adaptive method against the paper's and against the best one-round mechanism.

    python -m benchmarks.accuracy [--trials R] [--seed S] [--plot FILE]

Prints the tables of docs/accuracy.md. Exits with 1 if a target is missed.
"""

import argparse
import math
import sys
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import fmean, geometric_mean, median

from matplotlib.figure import Figure

from benchmarks.cells import MILLION, Run, Score, measure
from benchmarks.panels import HELD_OUT, MAIN, PANELS, load_averages
from benchmarks.report import Target, print_markdown, print_targets

SIZES = (None, 100_000, MILLION)
SETTINGS = ((0.5, "laplace"), (4.0, "laplace"), (4.0, "bounded"), (4.0, "paper"))
HARD = ("uniform", "timeouts", "two clusters", "5% at 100")
GAUSSIAN = Run("N(37.3, 1)", 10_000)
LOOSE = Run("doctor visits to 365", None)


def list_cells(panels: Iterable[str], sizes: Iterable[int | None] = SIZES) -> list[Run]:
    return [Run(panel, users) for panel in panels for users in sizes]


def count_trials(run: Run, trials: int) -> int:
    """Fewer at a million users, and more where a rare trial or a few percent decide."""
    if run == LOOSE or run == Run("uniform", 10_000):
        return 10 * trials
    return trials // 4 if run.users == MILLION else trials


class Results(dict[Run, Score]):
    def over_peer(self, run: Run) -> float:
        return run.peer_mse / self[run].mse

    def over_paper(self, run: Run) -> float:
        return self[run._replace(variant="paper")].mse / self[run].mse

    def row(self, run: Run) -> list[str]:
        score, peer = self[run], self.over_peer(run)
        return [
            run.panel,
            f"{run.size:,}",
            f"{math.sqrt(score.mse):.3g}",
            f"{peer:,.{2 if peer < 1.5 else int(peer < 10)}f}",
            f"{self.over_paper(run):,.0f}" if run._replace(variant="paper") in self else "",
            f"{score.coverage:.0f} / {score.capped_coverage:.0f} / {score.free_coverage:.0f}",
            f"{score.free_width / run.flat_width:.2f}",
        ]

    def summarise(self, panels: Iterable[str]) -> list[Target]:
        cells, smaller = list_cells(panels), list_cells(panels, SIZES[:2])
        scores = [score for run, score in self.items() if run.panel in panels and run.variant != "paper"]
        coverages = [score.coverage for score in scores]
        return [
            Target("gain over the peer", geometric_mean(map(self.over_peer, smaller)), least=11),
            Target("gain over the peer, least of any cell", min(map(self.over_peer, cells)), least=0.95),
            Target("gain over the paper", geometric_mean(map(self.over_paper, smaller)), least=120),
            Target("coverage, mean (%)", fmean(coverages), least=94),
            Target("coverage, worst cell (%)", min(coverages), least=90),
            Target("capped coverage, mean (%)", fmean(s.capped_coverage for s in scores), least=93),
            Target("assumption-free coverage, mean (%)", fmean(s.free_coverage for s in scores), least=93),
            Target(
                "default width over its error, median cell",
                median(self[run].width / math.sqrt(self[run].mse) for run in cells),
                most=5.5,
            ),
            Target(
                "capped width over the default's, median cell",
                median(self[run].capped_width / self[run].width for run in cells),
                most=1.3,
            ),
            Target(
                "assumption-free width over flat Laplace's, widest cell",
                max(self[run].free_width / run.flat_width for run in cells),
                most=1,
            ),
        ]

    def judge_other_cases(self) -> list[Target]:
        timeouts, clusters = Run("timeouts", MILLION), Run("two clusters", 10_000)
        at_four = [run._replace(epsilon=4.0) for run in list_cells(MAIN, SIZES[:2])]
        bounded = [self[run].mse / self[run._replace(variant="bounded")].mse for run in at_four]
        return [
            Target("ε = 4, gain over the paper", geometric_mean(map(self.over_paper, at_four)), least=60),
            Target("ε = 4, gain of bounded noise over Laplace", geometric_mean(bounded)),
            Target("uniform, gain over the peer", self.over_peer(Run("uniform", 10_000)), least=0.95),
            Target("timeouts, coverage (%)", self[timeouts].coverage, least=88),
            Target("timeouts, error over the peer's", 1 / self.over_peer(timeouts), most=8),
            Target("two clusters, coverage (%)", self[clusters].coverage, least=85),
            Target("two clusters, error over the peer's", 1 / self.over_peer(clusters), most=6),
            Target("5% at 100, error over the peer's", 1 / self.over_peer(Run("5% at 100", 100_000)), most=2),
            Target("N(37.3, 1) in ±100, gain over the paper", self.over_paper(GAUSSIAN), least=25),
            Target(
                "doctor visits to 365, worst error over the typical",
                self[LOOSE].worst_error / math.sqrt(self[LOOSE].mse),
            ),
        ]

    def plot(self, cells: list[Run], file: Path) -> None:
        figure = Figure(figsize=(7.5, 6.5), layout="constrained")
        axes = figure.subplots()
        labels = [f"{run.panel}, {run.size:,}" for run in cells]
        for variant, label, colour, marker in (
            ("paper", "the paper's, given σ", "#a8281e", "x"),
            ("laplace", "adaptive", "#0f6b63", "o"),
        ):
            ratios = [1 / self.over_peer(run._replace(variant=variant)) for run in cells]
            axes.scatter(ratios, labels, color=colour, marker=marker, label=label, zorder=3)
        axes.axvline(1, color="grey", label="the peer")
        axes.set(xscale="log", xlabel="mean squared error over the peer's, at ε = 1 (lower is better)")
        axes.invert_yaxis()
        axes.grid(axis="y", color="#e5e5e5")
        figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize=9)
        figure.savefig(file, dpi=110)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    for panel in PANELS:
        load_averages(panel)  # Before the workers start, so that they do not all download it.
    smaller = list_cells(PANELS, SIZES[:2])
    shown = [*list_cells(PANELS), *list_cells(HARD, (10_000, *SIZES[1:])), GAUSSIAN, LOOSE]
    others = [cell._replace(variant="paper") for cell in smaller]
    others += [Run(*cell[:2], *setting) for cell in list_cells(MAIN, SIZES[:2]) for setting in SETTINGS]
    runs = list(dict.fromkeys([*shown, *others, GAUSSIAN._replace(variant="paper")]))
    with ProcessPoolExecutor() as pool:
        trials = [count_trials(run, options.trials) for run in runs]
        scores = pool.map(measure, runs, trials, [options.seed] * len(runs))
        results = Results(zip(runs, scores, strict=True))
    header = ["data", "users", "error", "gain over the peer", "over the paper", "coverage (%)", "free width"]
    print_markdown(header, [results.row(run) for run in shown])
    print_markdown(
        ["the other panels", "measured"], [[t.name, f"{t.measured:.3g}"] for t in results.summarise(HELD_OUT)]
    )
    if options.plot:
        results.plot(smaller, options.plot)
    return print_targets([*results.summarise(MAIN), *results.judge_other_cases()])


if __name__ == "__main__":
    sys.exit(main())
