"""Means and percentiles from ε = 1 to 8, with the noise that a metric would pick.

    python -m benchmarks.epsilons [--trials R] [--seed S] [PART ...]

The parts are means, percentiles, piles and columns. Prints the tables of docs/accuracy.md, and exits
with 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Callable, Collection
from concurrent.futures import Executor
from functools import partial
from statistics import fmean, geometric_mean

import numpy as np

from benchmarks.cells import Run
from benchmarks.columns import list_columns
from benchmarks.panels import MAIN, PANELS
from benchmarks.report import Target, parse_parts, print_markdown, print_targets
from benchmarks.scores import Scores, Setting, open_pool, score

USERS = 20_000
RANKS = (50, 90)
ON_A_PILE = ("home runs", "hospital days")
"""Their median's interval spans the pile's ranks, however exact it is."""

Scorer = Callable[[Collection[str], Setting, int], dict[str, Scores]]


def score_each(
    pool: Executor, seed: int, names: Collection[str], setting: Setting, trials: int
) -> dict[str, Scores]:
    return dict(
        zip(names, pool.map(partial(score, setting=setting, trials=trials, seed=seed), names), strict=True)
    )


def measure_gains(scores: dict[str, Scores], epsilon: float) -> dict[str, float]:
    return {
        name: Run(name, USERS, epsilon).peer_mse / float(np.mean(s.errors**2)) for name, s in scores.items()
    }


def means(run: Scorer, trials: int) -> list[Target]:
    targets, columns = [], []
    for epsilon, least in ((1, 11.8), (4, 5), (8, 2.5)):
        scores = run(PANELS, Setting(USERS, epsilon), trials)
        gains = measure_gains(scores, epsilon)
        columns.append([f"{gains[name]:.3g} ({each.covered.mean():.0f})" for name, each in scores.items()])
        targets += [
            Target(f"ε = {epsilon}: gain over the peer", geometric_mean(gains[n] for n in MAIN), least=least),
            Target(f"ε = {epsilon}: least gain", min(gains[name] for name in MAIN), least=0.95),
            Target(
                f"ε = {epsilon}: worst coverage (%)", min(scores[n].covered.mean() for n in MAIN), least=90
            ),
        ]
    print_markdown(
        ["gain (coverage, %)", "ε = 1", "ε = 4", "ε = 8"], list(zip(PANELS, *columns, strict=True))
    )
    return targets


def percentiles(run: Scorer, trials: int) -> list[Target]:
    targets, rows, coverages = [], [], []
    for users, epsilon, widest in ((4000, 1, 16), (100_000, 1, 5), (USERS, 4, 3), (USERS, 8, 3)):
        for label, names in (("main", list(MAIN)), ("other", [name for name in PANELS if name not in MAIN])):
            scores = run(names, Setting(users, epsilon, RANKS), trials)
            errors = np.mean([each.errors.mean(axis=0) for each in scores.values()], axis=0)
            width = fmean(each.widths[:, 0].mean() for name, each in scores.items() if name not in ON_A_PILE)
            covered = np.concatenate([each.covered.mean(axis=0) for each in scores.values()]).tolist()
            figures = (
                f"{errors[0]:.2f}, {errors[1]:.2f}",
                f"{width:.2f}",
                f"{fmean(covered):.0f}, {min(covered):.0f}",
            )
            rows.append([str(epsilon), f"{users:,}", label, *figures])
            if label == "main":
                targets.append(
                    Target(f"ε = {epsilon}, {users:,} users: the median's width", width, most=widest)
                )
                coverages += covered
    print_markdown(
        ["ε", "users", "panels", "error: median, 90th", "width", "coverage: mean, worst (%)"], rows
    )
    return [
        *targets,
        Target("percentiles: mean coverage (%)", fmean(coverages), least=95),
        Target("percentiles: worst coverage (%)", min(coverages), least=90),
    ]


def piles(run: Scorer, trials: int) -> list[Target]:
    scores = run(("9% at a round sum", "19% on the bound"), Setting(100_000, 1, RANKS), trials)
    return [
        Target(f"{name}: the 90th's rank error", each.errors[:, 1].mean(), most=0.5)
        for name, each in scores.items()
    ]


def columns(run: Scorer, trials: int) -> list[Target]:
    """The held-out half, with a tenth of the trials for each. Figures are the median column's."""
    names, rows, trials = list_columns(held_out=True), [], max(trials // 10, 1)
    for epsilon in (1, 4, 8):
        of_means, of_ranks = (run(names, Setting(USERS, epsilon, ranks), trials) for ranks in (None, RANKS))
        errors = np.median([each.errors.mean(axis=0) for each in of_ranks.values()], axis=0)
        gain = np.median(list(measure_gains(of_means, epsilon).values()))
        coverages = [_describe_coverage(scores) for scores in (of_means, of_ranks)]
        rows.append(
            [str(epsilon), f"{gain:.3g}", coverages[0], f"{errors[0]:.2f}, {errors[1]:.2f}", coverages[1]]
        )
    covered = "coverage: mean, fifth percentile (%)"
    print_markdown(["ε", "mean's gain", covered, "error: median, 90th", covered], rows)
    return []


def _describe_coverage(scores: dict[str, Scores]) -> str:
    covered = np.concatenate([each.covered.mean(axis=0) for each in scores.values()])
    return f"{covered.mean():.0f}, {np.quantile(covered, 0.05):.0f}"


PARTS = {part.__name__: part for part in (means, percentiles, piles, columns)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="benchmarks.constants fits with 0")
    options = parse_parts(parser, PARTS)
    parts = [PARTS[name] for name in options.parts]
    with open_pool() as pool:
        run = partial(score_each, pool, options.seed)
        return print_targets([each for part in parts for each in part(run, options.trials)])


if __name__ == "__main__":
    sys.exit(main())
