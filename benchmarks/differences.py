"""Whether a test's difference, its verdict and its plan can be trusted.

    python -m benchmarks.differences [--trials R] [PART ...]

The parts are hard, real, changed, equal and plans. Tallies are drawn directly. Prints the tables of
docs/accuracy.md, and exits with 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Callable
from statistics import fmean, median
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from benchmarks.cells import mix
from benchmarks.experiments import Experiment, list_changed, list_hard, list_real
from benchmarks.panels import MAIN, load_averages
from benchmarks.report import Target, parse_parts, print_markdown, print_targets
from hushmean.arrays import Floats
from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.collector import estimate
from hushmean.protocol.admin import ForecastRequest
from hushmean.protocol.spec import StudySpec
from hushmean.schema.estimate import Estimate
from hushmean.simulation.forecast import find_users_to_detect
from hushmean.simulation.imagined import thin_out
from hushmean.simulation.sketch import sketch_tallies


class Score(NamedTuple):
    truth: float
    error: float
    width: float
    coverage: float
    found: float
    wrong_sign: float


def run_tests(samples: list[Floats], trials: int, **fields: Any) -> list[list[Estimate]]:
    """Each trial's differences. The first sample is the baseline's."""
    groups, source = tuple(map(str, range(len(samples)))), SeededSource(0)
    spec = StudySpec(name="test", groups=groups, baseline="0", **fields)
    documents = (estimate(*sketch_tallies(spec, samples, source)) for _ in range(trials))
    return [[each for each in document.estimates if each.verdict] for document in documents]


def measure(experiment: Experiment, trials: int, epsilon: float, users: int) -> Score:
    samples = experiment.samples
    tests = run_tests(samples, trials, bounds=experiment.bounds, epsilon=epsilon, expected_users=users)
    truth = float(samples[1].mean() - samples[0].mean())
    values, lows, highs = np.array([(each.value, each.ci_low, each.ci_high) for [each] in tests]).T
    found, wrong = (lows > 0, highs < 0) if truth > 0 else (highs < 0, lows > 0)
    rates = 100 * np.mean([(lows <= truth) & (truth <= highs), found, wrong], axis=1)
    return Score(truth, np.sqrt(np.mean((values - truth) ** 2)), np.median(highs - lows), *rates)


def tabulate(experiments: dict[str, Experiment], trials: int, epsilon: float, users: int) -> list[Score]:
    scores = [measure(each, trials, epsilon, users) for each in experiments.values()]
    print_markdown(
        [
            f"{users:,} users, ε = {epsilon:g}",
            "truth",
            "error",
            "width",
            "covered (%)",
            "found (%)",
            "wrong sign (%)",
        ],
        [
            [name, *(f"{each:,.3g}" if abs(each) < 100 else f"{each:,.0f}" for each in score)]
            for name, score in zip(experiments, scores, strict=True)
        ],
    )
    return scores


def hard(trials: int) -> list[Target]:
    scores, bell = tabulate(list_hard(), trials, 2, 100_000), mix((500, stats.norm(20, 5)))
    [shifted] = tabulate({"N(24, 5) against N(20, 5)": Experiment(bell, bell + 4, (0, 120))}, trials, 2, 2000)
    return [
        Target("hard cases: worst coverage (%)", min(each.coverage for each in scores), least=90),
        Target("hard cases: most wrong signs (%)", max(each.wrong_sign for each in scores), most=5),
        Target("hard cases: width over error, median", median(s.width / s.error for s in scores), most=6),
        Target("N(24, 5) told from N(20, 5) (%)", shifted.found, least=90),
    ]


def summarise(name: str, scores: list[Score]) -> list[Target]:
    return [
        Target(f"{name}: mean coverage (%)", fmean(each.coverage for each in scores), least=94),
        Target(f"{name}: worst coverage (%)", min(each.coverage for each in scores)),
        Target(f"{name}: wrong signs, mean (%)", fmean(each.wrong_sign for each in scores), most=2.5),
        Target(f"{name}: width over error, median", median(s.width / s.error for s in scores), most=6),
    ]


def real(trials: int) -> list[Target]:
    sizes = ((1, 10_000), (2, 100_000))
    return summarise("real", [each for size in sizes for each in tabulate(list_real(), trials // 4, *size)])


def changed(trials: int) -> list[Target]:
    return summarise("changed panels", tabulate(list_changed(), trials // 4, 2, 100_000))


def equal(trials: int) -> list[Target]:
    """A capped verdict counts as a winner here."""
    cases = {
        "a share": (np.arange(5.0) < 1, 25 * trials, {"kind": "share"}),
        "purchases": (thin_out(load_averages("purchase")), trials, {"bounds": MAIN["purchase"].bounds}),
    }
    targets = []
    for name, (values, count, fields) in cases.items():
        tests = run_tests([values[:, None]] * 6, count, epsilon=1, expected_users=60_000, **fields)
        won = fmean(any(e.verdict and e.verdict.code != "unclear" for e in test) for test in tests)
        clear = fmean(any(not e.ci_low <= 0 <= e.ci_high for e in test) for test in tests)
        targets += [
            Target(f"six equal arms, {name}: an interval leaves out zero (%)", 100 * clear),
            Target(f"six equal arms, {name}: a winner (%)", 100 * won, most=5),
        ]
    return targets


def plans(trials: int) -> list[Target]:
    """A fifth more for every user, planned for 80% power, and then tried on the real data."""
    rows, powers = [], []
    for name, panel, from_file in (
        ("purchase", MAIN["purchase"], True),
        ("home runs", MAIN["home runs"], True),
        ("purchase", MAIN["purchase"], False),
    ):
        values = thin_out(load_averages(name))
        skewed = {"shape": "skewed", "centre": values.mean(), "spread": values.std()}
        guess = {"values": values.tolist()} if from_file else skewed
        fields = {
            "epsilon": 1,
            "bounds": panel.bounds,
            "arms": 2,
            "users": 100_000,
            "difference": values.mean() / 5,
        }
        users = find_users_to_detect(ForecastRequest.model_validate(fields | guess)).users
        powers.append(measure(Experiment(values, 1.2 * values, panel.bounds), trials, 1, users).found)
        rows.append([name, "a file" if from_file else "a skewed shape", f"{users:,}", f"{powers[-1]:.0f}"])
    print_markdown(["data", "planned from", "users", "power (%)"], rows)
    return [Target("plans for 80%: least power (%)", min(powers), least=80 - 200 * np.sqrt(0.16 / trials))]


PARTS: dict[str, Callable[[int], list[Target]]] = {
    part.__name__: part for part in (hard, real, changed, equal, plans)
}


def main() -> int:
    options = parse_parts(argparse.ArgumentParser(description=__doc__), PARTS)
    return print_targets([each for name in options.parts for each in PARTS[name](options.trials)])


if __name__ == "__main__":
    sys.exit(main())
