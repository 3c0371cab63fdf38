"""Refit the adaptive method's constants, and see which of them earn their place.

    python -m benchmarks.constants [--trials R] [--rounds N] PART [MODULE.CONSTANT ...]

The parts are means, mean-grids, percentiles and percentile-grids. Each of a part's constants, or each that is
named, is tried at zero, at half and at double, on the same random draws. A figure is the change in the loss,
in percent, with its standard error. A constant whose zero does no harm can go. With --rounds, a clearly
better value is kept for the next constant, and those kept are printed, to be copied into the source.

The loss is the geometric mean, over cells, of the error and of the interval score: the width, plus 40 times
the distance by which the truth is missed (Gneiting and Raftery 2007). The panels of HELD_OUT are never used.
"""

import argparse
import sys
import warnings
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

import numpy as np

from benchmarks.panels import MAIN
from benchmarks.report import print_markdown
from benchmarks.scores import Setting, score
from hushmean.arrays import Floats

_MADE_UP = ("uniform", "timeouts", "two clusters", "9% at a round sum", "19% on the bound")
_FACTORS = (0.0, 0.5, 2.0)
_RESAMPLES = 200


class Part(NamedTuple):
    modules: str
    settings: tuple[Setting, ...]


PARTS = {
    "means": Part(
        "layout locate shapes posterior collect tail_prior", (Setting(4000, 1), Setting(100_000, 1))
    ),
    "mean-grids": Part("mean_grid", (Setting(20_000, 4), Setting(20_000, 8))),
    "percentiles": Part(
        "rank_layout smooth_curve sites accounts monotone",
        (Setting(4000, 1, (50, 90)), Setting(100_000, 1, (50, 90))),
    ),
    "percentile-grids": Part(
        "rank_layout rank_grids", (Setting(20_000, 4, (50, 90)), Setting(20_000, 8, (50, 90, 99)))
    ),
}


def list_constants(part: Part) -> dict[str, tuple[ModuleType, str]]:
    """The private numbers of the part's modules, but for counts."""
    import_module("hushmean.methods.collector")
    modules = [
        (
            name,
            sys.modules.get(f"hushmean.methods.adaptive.{name}") or sys.modules[f"hushmean.inference.{name}"],
        )
        for name in part.modules.split()
    ]
    return {
        f"{name}.{key}": (module, key)
        for name, module in modules
        for key, value in vars(module).items()
        if key.startswith("_") and key.isupper() and isinstance(value, float)
    }


def assign(module: ModuleType, key: str, value: float) -> None:
    setattr(module, key, value)
    for each in vars(module).values():
        if hasattr(each, "cache_clear"):
            each.cache_clear()


def measure_loss(part: Part, trials: int) -> Floats:
    """Its logarithm, on all the trials and then on each of a fixed set of resamples of them."""
    rows = np.vstack(
        [np.arange(trials), np.random.default_rng(0).integers(trials, size=(_RESAMPLES, trials))]
    )
    losses = []
    for panel in (*MAIN, *_MADE_UP):
        for setting in part.settings:
            errors, widths, misses, _ = score(panel, setting, trials)
            floor = 0.1 if setting.percentiles else 0  # A hit on a pile has no error, and no logarithm.
            losses += [
                np.log(each[rows].mean(axis=(1, 2)) + floor) for each in (errors, widths + 40 * misses)
            ]
    loss: Floats = np.mean(losses, axis=0)
    return loss


def try_value(part: Part, trials: int, module: ModuleType, key: str, value: float) -> Floats | None:
    """None if the method cannot work with that value."""
    usual = getattr(module, key)
    assign(module, key, value)
    try:
        with warnings.catch_warnings(action="error"):
            return measure_loss(part, trials)
    except (ArithmeticError, ValueError, IndexError, RuntimeWarning):
        return None
    finally:
        assign(module, key, usual)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--rounds", type=int, default=0)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("names", nargs="*", metavar="MODULE.CONSTANT")
    options = parser.parse_args()
    part = PARTS[options.part]
    constants = list_constants(part)
    if unknown := set(options.names) - constants.keys():
        parser.error(f"{min(unknown)} is not one of: {', '.join(constants)}")
    present, rows, kept = measure_loss(part, options.trials), [], {}
    for name in (options.names or list(constants)) * max(options.rounds, 1):
        module, key = constants[name]
        value, usual = getattr(module, key), present
        rows.append([name, f"{value:.3g}"])
        for factor in _FACTORS:
            if (loss := try_value(part, options.trials, module, key, factor * value)) is None:
                rows[-1].append("fails")
                continue
            change, error = 100 * (loss - usual)[0], 100 * (loss - usual)[1:].std()
            rows[-1].append(f"{change:+.1f} ± {error:.1f}")
            if options.rounds and change < -2 * error and loss[0] < present[0]:
                present, kept[name] = loss, factor * value
        assign(module, key, kept.get(name, value))
    print_markdown(["constant", "value", "at zero", "at half", "at double"], rows)
    for name, value in kept.items():
        print(f"{name} = {value:.3g}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
