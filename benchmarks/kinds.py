"""Percentiles, categories, arms and series, beside the published methods, at ε = 1 unless stated.

    python -m benchmarks.kinds [--trials R] [PART ...]

The parts are percentiles, categories, arms and series. Prints the tables of docs/accuracy.md, and exits with
1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Callable
from statistics import fmean, geometric_mean
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import peers
from benchmarks.panels import MAIN, flights, load_averages, load_table, purchases, r_dataset
from benchmarks.report import Target, parse_parts, print_markdown, print_targets
from hushmean.arrays import Floats
from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.collector import estimate
from hushmean.protocol.spec import StudySpec
from hushmean.protocol.tally import add_tally
from hushmean.schema.estimate import Estimate, Figure
from hushmean.simulation import Population, Records, collect_tallies, run_trial, sample_users
from hushmean.simulation.trial import play_round

RANKS = np.array([0.5, 0.9])
ARMS = {"groups": ("a", "b"), "baseline": "a"}
EACH_PERIOD = 5000


def make_spec(users: int, **fields: Any) -> StudySpec:
    return StudySpec(**{"name": "cell", "epsilon": 1.0, "expected_users": users} | fields)


def covers(figure: Estimate | Figure, truth: float) -> float:
    return 100 * (figure.ci_low <= truth <= figure.ci_high)


def rank_errors(ordered: Floats, guesses: Any) -> Floats:
    """In points. A guess on a pile has every rank that the pile spans."""
    below, through = (np.searchsorted(ordered, guesses, side) / len(ordered) for side in ("left", "right"))
    return 100 * np.maximum(np.maximum(below - RANKS, RANKS - through), 0)


def percentiles(trials: int, source: SeededSource) -> list[Target]:
    targets, rows, coverages = [], [], []
    for users, limits in ((None, (2.7, 2.5)), (100_000, (0.8, 0.8))):
        errors: dict[str, list[Floats]] = {"hushmean": [], "square_wave": [], "hierarchical": []}
        for name, panel in MAIN.items():
            ordered, (low, high), covered = np.sort(load_averages(name)), panel.bounds, []
            spec = make_spec(
                users or len(ordered), bounds=(low, high), kind="percentiles", percentiles=(50, 90)
            )
            for trial in range(trials):
                drawn = sample_users(Population(ordered), users, source)
                results = run_trial(spec, drawn, source).estimates
                errors["hushmean"].append(rank_errors(ordered, [each.value for each in results]))
                covered.append(list(map(covers, results, np.quantile(ordered, RANKS, method="inverted_cdf"))))
                for peer in (peers.square_wave, peers.hierarchical) if trial % 10 == 0 else ():
                    shares = peer(((drawn.values[:, 0] - low) / (high - low)).clip(0, 1), 1, source.generator)
                    guesses = [low + (high - low) * peers.read_quantile(shares, rank) for rank in RANKS]
                    errors[peer.__name__].append(rank_errors(ordered, guesses))
            coverages += np.mean(covered, axis=0).tolist()
        size = f"{users:,} users" if users else "own size"
        rows += [[size, key, *(f"{e:.2f}" for e in np.mean(found, axis=0))] for key, found in errors.items()]
        for rank, error, most in zip(RANKS, np.mean(errors["hushmean"], axis=0), limits, strict=True):
            targets.append(Target(f"p{100 * rank:.0f}, {size}: rank error", error, most=most))
    print_markdown(["size", "method", "median", "90th"], rows)
    return [
        *targets,
        Target("percentiles: mean coverage (%)", fmean(coverages), least=93),
        Target("percentiles: worst coverage (%)", min(coverages), least=88),
    ]


def categories(trials: int, source: SeededSource) -> list[Target]:
    tables = {
        "lecture rating": load_table("ratings", lambda: r_dataset("lme4/InstEval")[["s", "y"]]),
        "carrier": load_table("carriers", lambda: flights()[["tailnum", "carrier"]]),
        "destination": load_table("destinations", lambda: flights()[["tailnum", "dest"]]),
    }
    for labels in (5, 16, 100):
        odds = np.arange(1, labels + 1) ** -1.3
        drawn = np.repeat(np.arange(labels), np.round(20_000 * odds / odds.sum()).astype(int))
        tables[f"Zipf, {labels}"] = pd.DataFrame({"user": np.arange(len(drawn)), "label": drawn})
    rows, ratios, coverages = [], {}, []
    for name, table in tables.items():
        (users, everyone), (codes, labels) = (pd.factorize(table[column]) for column in table)
        for epsilon in (1.0, 4.0):
            spec = make_spec(
                len(everyone), epsilon=epsilon, kind="categories", categories=list(map(str, labels))
            )
            records = Records(spec, users, codes[:, None].astype(float))
            truth, squares, covered = records.find_truth(), [], []
            for _ in range(trials * (5 if len(labels) <= 5 else 1)):  # Few labels make a noisy average.
                results = run_trial(spec, records.draw(len(records), source), source).estimates
                squares.append(sum((each.value - truth[each.name]) ** 2 for each in results) / len(labels))
                covered += [covers(each, truth[each.name]) for each in results]
            # The formula leaves out the error of drawing users, which both methods have.
            sampling = (1 - sum(share**2 for share in truth.values())) / len(labels) / len(records)
            peer = peers.subset_selection_mse(len(labels), len(records), epsilon) + sampling
            ratios[name, epsilon] = fmean(squares) / peer
            coverages.append(fmean(covered))
            rows.append([name, str(len(labels)), f"{epsilon:g}", f"{ratios[name, epsilon]:.2f}"])
    print_markdown(["data", "labels", "ε", "squared error over subset selection's"], rows)
    answers = Population(np.arange(2000) < 600)
    shares = [
        run_trial(make_spec(2000, kind="share"), answers, source).estimates[0].value for _ in range(2000)
    ]
    return [
        Target("categories: worst error over subset selection's", max(ratios.values()), most=1.1),
        Target("categories: the same for Zipf with 100 labels", ratios["Zipf, 100", 1.0], most=0.25),
        Target("categories: worst coverage (%)", min(coverages), least=93),
        Target("share: variance over randomised response's", np.var(shares) * 2000 / 0.9207, 0.9, 1.1),
    ]


def watch_equal_arms(spec: StudySpec, values: Floats, source: SeededSource) -> tuple[bool, bool]:
    """Whether the last look, and any look after each 500 reports, calls the arms different."""
    arms = source.sample_below(2, len(values))
    study, _ = collect_tallies(spec, Population(values, arms), source)
    tallies, ever = {}, False
    for start in range(study.opening.target, len(values), 500):
        block = slice(start, start + 500)
        for cell, tally in play_round(
            study, 2, values[block, None], arms[block], arms[block] < 0, source
        ).items():
            add_tally(tallies, cell, tally)
        result = estimate(study, tallies).estimates[-1]
        ever |= not result.anytime_low <= 0 <= result.anytime_high
    return not covers(result, 0), ever


def arms(trials: int, source: SeededSource) -> list[Target]:
    alarms = []
    for name, panel in MAIN.items():
        spec, averages = make_spec(4000, bounds=panel.bounds, **ARMS), load_averages(name)
        draws = (source.generator.choice(averages, 4000) for _ in range(trials))
        alarms.append(100 * np.mean([watch_equal_arms(spec, values, source) for values in draws], axis=0))
    print_markdown(
        ["equal arms", "called different (%)", "at any look (%)"],
        [[name, *(f"{rate:.1f}" for rate in rates)] for name, rates in zip(MAIN, alarms, strict=True)],
    )
    spec, found = make_spec(2000, epsilon=2.0, bounds=(0, 120), **ARMS), []
    for _ in range(trials):
        groups = source.generator.permutation(2000) % 2
        users = Population(source.generator.normal(20 + 4 * groups, 5), groups)
        found.append(100 * (run_trial(spec, users, source).estimates[-1].ci_low > 0))
    once, ever = np.mean(alarms, axis=0)
    return [
        Target("equal arms called different (%)", once, most=5 + 200 * np.sqrt(0.0475 / trials / len(MAIN))),
        Target("equal arms called different at any look (%)", ever, most=5),
        Target("N(20, 5) against N(24, 5), 2,000 users, ε = 2: found (%)", fmean(found), least=90),
    ]


def list_series(random: np.random.Generator) -> dict[str, tuple[pd.DataFrame, tuple[float, float]]]:
    """Each has a row for each user and period with data."""

    def monthly_spend() -> pd.DataFrame:
        table = purchases().assign(month=lambda t: t.date // 10_000 * 12 + t.date // 100 % 100)
        return table.pivot_table("dollar_value", "customer_id", "month", "sum", 0).stack().reset_index()

    delays = load_table(
        "monthly delays", lambda: flights().groupby(["tailnum", "month"]).arr_delay.mean().reset_index()
    )
    users, periods = np.divmod(np.arange(20_000 * 12), 12)
    habits, joins = random.lognormal(0, 0.6, 20_000)[users], random.integers(-6, 12, 20_000)[users]
    growing = pd.DataFrame({"user": users, "period": periods, "value": 10 * habits * 2 ** (periods / 11)})
    narrow = growing.assign(value=(20 + 3 * np.log(habits) / 0.6) * 2 ** (periods / 11))
    churning = growing.assign(value=10 * habits * (1 + joins / 20))[
        (joins <= periods) & (periods < joins + 7)
    ]
    return {
        "flight delay": (delays, (-120, 600)),
        "monthly spend": (load_table("monthly spend", monthly_spend), (0, 1000)),
        "doubling, skewed": (growing, (0, 1000)),
        "doubling, narrow": (narrow, (0, 120)),
        "joining and leaving": (churning, (0, 1000)),
    }


def series(trials: int, source: SeededSource) -> list[Target]:
    rows, ratios, coverages = [], [], []
    for name, (table, bounds) in list_series(source.generator).items():
        users, periods = (pd.factorize(table[column], sort=True)[0] for column in table.columns[:2])
        values, count = table.iloc[:, 2].to_numpy(float), int(periods.max()) + 1
        total = round(EACH_PERIOD * count**2 * (users.max() + 1) / len(table))
        spec = make_spec(total, bounds=bounds, period="month", periods=count)
        records = Records(spec, users, values[:, None], periods)
        truth = np.bincount(periods, values) / np.bincount(periods)
        slope, errors, covered = np.polyfit(range(count), truth, 1)[0], [], []
        for _ in range(trials):
            document = run_trial(spec, records.draw(total, source), source)
            errors.append([each.value for each in document.estimates] - truth)
            changes = [each.change for each in document.estimates[1:]]
            covered.append(
                [
                    fmean(map(covers, document.estimates, truth)),
                    fmean(map(covers, changes, np.diff(truth))),
                    covers(document.slopes[0], slope),
                ]
            )
        alone, apart = make_spec(EACH_PERIOD, bounds=bounds), np.zeros(count)
        for period in range(count):
            draws = (
                source.generator.choice(values[periods == period], EACH_PERIOD) for _ in range(0, trials, 5)
            )
            found = [run_trial(alone, Population(each), source).estimates[0].value for each in draws]
            apart[period] = np.mean((found - truth[period]) ** 2)
        ratios.append(geometric_mean(np.mean(np.square(errors), axis=0) / apart))
        coverages.append(np.mean(covered, axis=0))
        rows.append([name, f"{ratios[-1]:.2f}", " / ".join(f"{each:.0f}" for each in coverages[-1])])
    print_markdown(["series", "error over separate studies'", "coverage: period / change / slope (%)"], rows)
    return [
        Target("real series: error over separate studies'", max(ratios[:2]), most=1),
        Target("series: worst coverage (%)", np.min(coverages), least=93),
    ]


PARTS: dict[str, Callable[[int, SeededSource], list[Target]]] = {
    part.__name__: part for part in (percentiles, categories, arms, series)
}


def main() -> int:
    options = parse_parts(argparse.ArgumentParser(description=__doc__), PARTS)
    return print_targets(
        [each for name in options.parts for each in PARTS[name](options.trials, SeededSource(0))]
    )


if __name__ == "__main__":
    sys.exit(main())
