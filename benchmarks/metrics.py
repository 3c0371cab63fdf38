"""A metric's accuracy, which has no round 1, beside that of a study with as many reports.

    python -m benchmarks.metrics [--trials R] [--epsilon E] [--users N] [PART ...]

The parts are first (periods), order (heavy users first) and later (periods). Prints the tables of
docs/accuracy.md, and exits with 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from statistics import fmean, geometric_mean
from typing import NamedTuple

import numpy as np

from benchmarks.panels import MAIN, load_averages
from benchmarks.report import Target, print_markdown, print_targets
from hushmean.arrays import Floats
from hushmean.mechanisms.seeded import SeededSource
from hushmean.metrics.cells import CellRecord
from hushmean.metrics.declaration import Metric
from hushmean.metrics.estimate import read_cell
from hushmean.protocol.spec import StudySpec
from hushmean.schema.estimate import Estimate
from hushmean.simulation import Population, run_trial
from hushmean.simulation.cell import play_cell

KINDS = ("mean", "median")
FEW, MANY = 300, 300_000
TRIALS_ON_A_HISTORY = 5
HEAVIEST_IS_SOONER = 20
"""How many times sooner the heaviest users report than the lightest."""


class Score(NamedTuple):
    bias: float
    error: float
    covered: float


@dataclass
class Case:
    name: str
    spec: StudySpec
    ordered: Floats
    source: SeededSource

    def draw(self, users: int, order: str = "random", scale: float = 1) -> Population:
        random = self.source.generator
        ranks = random.integers(len(self.ordered), size=users)
        if order == "sorted":
            ranks = np.sort(ranks)[::-1]
        elif order == "sooner":
            ranks = ranks[np.argsort(random.exponential(HEAVIEST_IS_SOONER ** (-ranks / len(self.ordered))))]
        return Population(scale * self.ordered[ranks])

    def play(self, users: Population, earlier: list[CellRecord]) -> CellRecord:
        return play_cell(self.spec, date(2030, 1, 7), users, earlier, self.source)

    def run_metric(
        self, trials: int, users: int, order: str = "random", before: tuple[float, ...] = ()
    ) -> Score:
        """The period after those whose values were scaled by each of `before`."""
        estimates = []
        for trial in range(trials):
            if trial % TRIALS_ON_A_HISTORY == 0:
                earlier: list[CellRecord] = []
                for scale in before:
                    earlier.append(self.play(self.draw(users, order, scale), earlier))
            estimates.append(read_cell(self.play(self.draw(users, order), earlier)).findings[0].estimate)
        return self.score(estimates)

    def run_study(self, trials: int, users: int) -> Score:
        spec = self.spec.model_copy(update={"expected_users": users})
        return self.score(
            [run_trial(spec, self.draw(users), self.source).estimates[0] for _ in range(trials)]
        )

    def score(self, estimates: list[Estimate]) -> Score:
        truth = self.ordered[(len(self.ordered) - 1) // 2] if self.spec.percentiles else self.ordered.mean()
        errors = np.array([each.value - truth for each in estimates])
        covered = fmean(100 * (each.ci_low <= truth <= each.ci_high) for each in estimates)
        return Score(float(errors.mean()), float(np.sqrt(np.mean(errors**2))), covered)


def list_cases(epsilon: float, kind: str) -> Iterator[Case]:
    random, size = np.random.default_rng(0), 100_000
    data = {name: (load_averages(name), panel.bounds) for name, panel in MAIN.items()} | {
        "narrow": (random.normal(537, 1, size), (0, 1000)),
        "30% at zero": (random.lognormal(3.5, 0.8, size) * (random.random(size) < 0.7), (0, 2000)),
        "heavy tail": (random.lognormal(6.3, 1, size), (0, 60_000)),
    }
    for seed, (name, (values, bounds)) in enumerate(data.items()):
        percentiles = (50.0,) if kind == "median" else None
        metric = Metric(start="load", per_user="last", period="week", bounds=bounds, percentiles=percentiles)
        yield Case(name, metric.to_spec("cell", epsilon), np.sort(values.clip(*bounds)), SeededSource(seed))


def first(trials: int, epsilon: float, _: int) -> list[Target]:
    rows, targets = [], []
    for kind in KINDS:
        for users, repeats in ((FEW, trials), (MANY, trials // 5)):
            covered = {c.name: c.run_metric(repeats, users).covered for c in list_cases(epsilon, kind)}
            rows.append([kind, f"{users:,}", *(f"{each:.0f}%" for each in covered.values())])
            targets.append(
                Target(f"{kind} covered in a first period of {users:,}, %", fmean(covered.values()), 93)
            )
    print_markdown(["covered", "users", *covered], rows)
    return targets


def order(trials: int, epsilon: float, users: int) -> list[Target]:
    """Bias is in the data's own spread, between its 10th and 90th percentiles."""
    rows, targets = [], []
    for kind in KINDS:
        for how, before in (("random", ()), ("sooner", ()), ("sorted", ()), ("sorted", (1, 1))):
            cases = list(list_cases(epsilon, kind))
            scores = [case.run_metric(trials // 4, users, how, before) for case in cases]
            spreads = [np.ptp(np.quantile(case.ordered, [0.1, 0.9])) for case in cases]
            biases = [float(100 * score.bias / spread) for score, spread in zip(scores, spreads, strict=True)]
            label, covered = f"{kind}, {how}, period {len(before) + 1}", fmean(s.covered for s in scores)
            rows.append([label, *(f"{bias:+.1f}%" for bias in biases), f"{covered:.0f}%"])
            if how == "random":
                usual = fmean(biases)
            else:
                targets.append(Target(f"{label}: added bias, % of the spread", fmean(biases) - usual, -1, 1))
            targets.append(Target(f"{label}: covered, %", covered, 93))
    print_markdown(["bias", *(case.name for case in cases), "covered"], rows)
    return targets


def later(trials: int, epsilon: float, users: int) -> list[Target]:
    rows, targets = [], []
    for kind in KINDS:
        cases = list(list_cases(epsilon, kind))
        studies = [case.run_study(trials, users) for case in cases]
        for label, before in (("third period", (1, 1)), ("two after doubling", (0.5, 0.5, 1, 1))):
            scores = [case.run_metric(trials, users, before=before) for case in cases]
            # On a pile both can be exact.
            floors = [1e-3 * case.ordered.std() for case in cases]
            ratios = [
                (max(m.error, f) / max(s.error, f)) ** 2
                for m, s, f in zip(scores, studies, floors, strict=True)
            ]
            rows.append([f"{kind}, {label}", *(f"{ratio:.2f}" for ratio in ratios)])
            targets += [
                Target(f"{kind}, {label}: squared error over a study's", geometric_mean(ratios), most=1),
                Target(
                    f"{kind}, {label}: the same on the panels alone",
                    geometric_mean(ratios[: len(MAIN)]),
                    most=1,
                ),
                Target(f"{kind}, {label}: covered, %", fmean(score.covered for score in scores), 93),
            ]
    print_markdown(["squared error over a study's", *(case.name for case in cases)], rows)
    return targets


PARTS: dict[str, Callable[[int, float, int], list[Target]]] = {"first": first, "order": order, "later": later}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--trials", type=int, default=200, help="at least 5; large cells run fewer")
    parser.add_argument("--epsilon", type=float, default=2.0)
    parser.add_argument("--users", type=int, default=5000, help="in a period, for order and later")
    options = parser.parse_args()
    if options.trials < 5 or not set(options.parts) <= set(PARTS):
        parser.error(f"needs at least 5 trials, and parts among {', '.join(PARTS)}")
    settings = options.trials, options.epsilon, options.users
    return print_targets([target for part in options.parts or PARTS for target in PARTS[part](*settings)])


if __name__ == "__main__":
    sys.exit(main())
