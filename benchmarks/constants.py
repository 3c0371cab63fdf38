"""Refit the adaptive method's constants, and see which of them earn their place.

    python -m benchmarks.constants [--trials R] [--rounds N] [--factors F,F] PART [MODULE.CONSTANT ...]

The parts are means, mean-grids, percentiles and percentile-grids. Each of a part's constants, or each that is
named, is tried at a thousandth, half and double, on the same draws. A figure is the change in the loss, in
percent, with its standard error, and in brackets the change in coverage, in points. A constant that can
nearly vanish with no harm to either can go. With --rounds, a clearly better value that costs no coverage is
kept for the next constant, and those kept are printed, to be copied into the source.

The loss is the mean over cells of two logarithms: of the error, and of the interval score, which is the width
plus 40 times the distance by which the truth is missed (Gneiting and Raftery 2007). The main panels, the
made-up data and half of benchmarks.columns count a third each. Held-out data is never used.
"""

import argparse
import sys
import warnings
from concurrent.futures import Executor
from functools import lru_cache, partial
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

import numpy as np

from benchmarks.cells import MADE
from benchmarks.columns import list_columns
from benchmarks.panels import MAIN
from benchmarks.report import print_markdown
from benchmarks.scores import Setting, Trial, collect, judge, open_pool
from hushmean.arrays import Floats

_RESAMPLES = 200
_ASKING = ("collect", "layout", "locate", "mean_grid", "pile_sites", "rank_grids", "rank_layout", "shapes")
"""The modules that decide what is asked. Other constants are tried on the same reports."""

Values = tuple[tuple[str, float], ...]


class Part(NamedTuple):
    modules: str
    settings: tuple[Setting, ...]


PARTS = {
    "means": Part(
        "layout locate pile_sites shapes posterior collect tail_prior",
        (Setting(4000, 1), Setting(100_000, 1)),
    ),
    "mean-grids": Part("mean_grid collect", (Setting(2000, 4), Setting(20_000, 8), Setting(200_000, 4))),
    "percentiles": Part(
        "rank_layout smooth_curve sites accounts monotone",
        (Setting(4000, 1, (50, 90)), Setting(100_000, 1, (50, 90, 99))),
    ),
    "percentile-grids": Part(
        "rank_layout rank_grids accounts monotone",
        (Setting(20_000, 4, (50, 90)), Setting(20_000, 8, (50, 90, 99))),
    ),
}


def find_module(name: str) -> ModuleType:
    package = "methods.adaptive" if name in (*_ASKING, "posterior") else "inference"
    return import_module(f"hushmean.{package}.{name}")


def list_constants(part: Part) -> dict[str, float]:
    """The private numbers of the part's modules, but for counts."""
    return {
        f"{name}.{key}": value
        for name in part.modules.split()
        for key, value in vars(find_module(name)).items()
        if key.startswith("_") and key.isupper() and isinstance(value, float)
    }


def assign(values: Values) -> None:
    for name, value in values:
        module, key = find_module(name.split(".")[0]), name.split(".")[1]
        if getattr(module, key) != value:
            setattr(module, key, value)
            for each in (*vars(module).values(), *vars(find_module("paths")).values()):
                if hasattr(each, "cache_clear"):
                    each.cache_clear()


@lru_cache(maxsize=512)
def recall_trials(panel: str, setting: Setting, trials: int, _asking: Values) -> list[Trial]:
    return collect(panel, setting, trials, seed=0)


def measure_cell(values: Values, setting: Setting, trials: int, panel: str) -> Floats:
    """The share covered, the loss, and then the loss on each of a fixed set of resamples of the trials."""
    assign(values)
    asking = tuple(each for each in values if each[0].split(".")[0] in _ASKING)
    with warnings.catch_warnings(action="error"):
        errors, widths, misses, covered = judge(panel, recall_trials(panel, setting, trials, asking))
    resamples = np.random.default_rng(list(panel.encode())).integers(trials, size=(_RESAMPLES, trials))
    rows = np.vstack([np.arange(trials), resamples])
    floor = 0.1 if setting.percentiles else 0  # A hit on a pile has no error, and no logarithm.
    loss = np.mean(
        [np.log(each[rows].mean(axis=(1, 2)) + floor) for each in (errors, widths + 40 * misses)], axis=0
    )
    return np.append(covered.mean() / 100, loss)


def measure_loss(pool: Executor, part: Part, trials: int, values: dict[str, float]) -> Floats:
    sets = (list(MAIN), trials), (list(MADE), trials // 2), (list_columns(held_out=False), trials // 10)
    runs = [
        pool.map(partial(measure_cell, tuple(values.items()), setting, max(count, 2)), panels)
        for panels, count in sets
        for setting in part.settings
    ]
    loss: Floats = np.mean([np.mean(list(run), axis=0) for run in runs], axis=0)
    return loss


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100, help="of a main panel; other data gets fewer")
    parser.add_argument("--rounds", type=int, default=0)
    parser.add_argument(
        "--factors", type=lambda text: list(map(float, text.split(","))), default=[0.001, 0.5, 2]
    )
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("names", nargs="*", metavar="MODULE.CONSTANT")
    options = parser.parse_args()
    values = list_constants(PARTS[options.part])
    if unknown := set(options.names) - values.keys():
        parser.error(f"{min(unknown)} is not one of: {', '.join(values)}")
    with open_pool() as pool:
        measure = partial(measure_loss, pool, PARTS[options.part], options.trials)
        present, rows, kept = measure(values), [], {}
        for name in (options.names or list(values)) * max(options.rounds, 1):
            value, usual = values[name], present
            rows.append([name, f"{value:.3g}"])
            for factor in options.factors:
                try:
                    loss = measure(values | {name: factor * value})
                except (ArithmeticError, ValueError, IndexError, RuntimeWarning):
                    rows[-1].append("fails")
                    continue
                coverage, change, *resampled = 100 * (loss - usual)
                error = np.std(resampled)
                rows[-1].append(f"{change:+.1f} ± {error:.1f} ({coverage:+.1f})")
                if options.rounds and change < -2 * error and coverage >= 0 and loss[1] < present[1]:
                    present = loss
                    values[name] = kept[name] = factor * value
            print(*rows[-1], sep="  ", file=sys.stderr)
    print_markdown(["constant", "value", *(f"times {factor:g}" for factor in options.factors)], rows)
    for name, value in kept.items():
        print(f"{name} = {value:.3g}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
