import json
from collections import Counter, defaultdict

import click
import numpy as np

from hushmean.mechanisms.seeded import SeededSource
from hushmean.schema.estimate import Estimate, EstimateDocument
from hushmean.schema.limits import printable
from hushmean.simulation import run_trial, sample_users
from hushmean.wording import rounded
from hushmean_cli.experiment import Experiment, with_experiment
from hushmean_cli.output import json_option, level_option, print_table, print_warnings
from hushmean_cli.progress import progress_bar


@click.command()
@with_experiment
@click.option(
    "--users",
    type=click.IntRange(1, 10**8),
    metavar="N",
    help="Draw N users with replacement for each trial.",
)
@click.option("--trials", type=click.IntRange(1), default=200, show_default=True, metavar="R")
@click.option("--seed", type=click.IntRange(0), metavar="S", help="Makes the run repeatable.")
@level_option
@json_option
def command(
    experiment: Experiment, users: int | None, trials: int, seed: int | None, level: float, as_json: bool
) -> None:
    """Run the study on FILE many times in memory, and compare its estimates with the truth.

    \b
    Example:
      hushmean simulate sleep.csv --user id --value hours --epsilon 1 \\
        --bounds 0 24 --users 50000
    """
    source, documents = SeededSource(seed), []
    with progress_bar("Trials", trials) as step:
        for _ in range(trials):
            documents.append(
                run_trial(experiment.spec, sample_users(experiment.population, users, source), source, level)
            )
            step()
    truth = experiment.find_truth()
    if as_json:
        click.echo(
            json.dumps({"truth": truth, "trials": [each.model_dump(mode="json") for each in documents]})
        )
        return
    size = users or len(experiment.population)
    click.echo(f"{trials:,} trials of {size:,} users at ε = {experiment.spec.epsilon:g}")
    _print_summary(documents, truth)


def _print_summary(documents: list[EstimateDocument], truth: dict[str, float]) -> None:
    by_name: dict[str, list[Estimate]] = defaultdict(list)
    for estimate in (estimate for document in documents for estimate in document.estimates):
        by_name[estimate.name].append(estimate)
    rows = []
    for name, estimates in by_name.items():
        values, lows, highs = np.array([(e.value, e.ci_low, e.ci_high) for e in estimates]).T - truth[name]
        error = float(np.sqrt(np.mean(values**2)))
        figures = (truth[name], error, values.mean(), np.median(highs - lows))
        coverage = np.mean((lows <= 0) & (highs >= 0))
        rows.append([name, *(rounded(figure, error) for figure in figures), f"{coverage:.1%}"])
    if rows:
        print_table(["name", "truth", "rms error", "bias", "median width", "coverage"], rows)
    if first := next((each for each in documents[0].estimates if each.missed), None):
        click.echo(printable(f"\nThe first trial, on {first.name}: {first.missed}"))
    counts = Counter(warning for document in documents for warning in document.warnings)
    print_warnings([f"in {count:,} of the trials: {warning}" for warning, count in counts.most_common(3)])
