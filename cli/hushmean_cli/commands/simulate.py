import json
from collections import Counter
from pathlib import Path

import click

from hushmean.mechanisms.seeded import SeededSource
from hushmean.metrics.declaration import MetricsFile
from hushmean.schema.estimate import EstimateDocument
from hushmean.schema.limits import printable
from hushmean.simulation import run_trial
from hushmean.simulation.event_log import EventLog
from hushmean.simulation.metric import LoggedMetric
from hushmean_cli.arguments.study import combine
from hushmean_cli.files.wording import counted
from hushmean_cli.output.progress import progress_bar
from hushmean_cli.output.sentences import name_in_words
from hushmean_cli.output.terminal import json_option, level_option, print_tables, print_warnings
from hushmean_cli.output.true_trends import find_slopes
from hushmean_cli.output.units import Scale
from hushmean_cli.trials.experiment import Experiment, with_experiment
from hushmean_cli.trials.log_options import WithMetrics, plot_option, with_log
from hushmean_cli.trials.metric_report import report_metrics
from hushmean_cli.trials.metric_scores import MetricScores
from hushmean_cli.trials.scores import score_estimates, score_slopes

_trial_options = combine(
    click.option(
        "--users",
        type=click.IntRange(1, 10**8),
        metavar="N",
        help="Draw N users with replacement for each trial.",
    ),
    click.option("--seed", type=click.IntRange(0), metavar="S", help="Makes the run repeatable."),
    level_option,
    json_option,
)


@click.command()
@with_log
@click.option("--trials", type=click.IntRange(1), default=10, show_default=True, metavar="R")
@_trial_options
@plot_option
def for_metrics(
    metrics: MetricsFile,
    log: EventLog,
    users: int | None,
    trials: int,
    seed: int | None,
    level: float,
    as_json: bool,
    plot: Path | None,
) -> None:
    """Run every metric on the event log FILE, and compare its estimates with the truth.

    A device is online only at its own events, so a user who does not come back is not heard.

    \b
    Example:
      hushmean simulate events.csv --metrics hushmean.toml --user id --time at \\
        --event name --value amount --plot
    """
    source, scores = SeededSource(seed), []
    with progress_bar("Trials", trials * len(metrics.metrics)) as step:
        for name in metrics.metrics:
            metric, documents = LoggedMetric(log, metrics, name), []
            for _ in range(trials):
                documents.append(metric.run_trial(users, source, level))
                step()
            scores.append(MetricScores(metric, documents))
            del metric  # Before the next is made: each is about as large as the log.
    resampled = f", resampled to {users:,} users" if users else ""
    report_metrics(f"{counted(trials, 'trial')}{resampled}", log, scores, as_json, plot)


@click.command(cls=WithMetrics, for_metrics=for_metrics)
@with_experiment
@click.option("--trials", type=click.IntRange(1), default=200, show_default=True, metavar="R")
@_trial_options
def command(
    experiment: Experiment, users: int | None, trials: int, seed: int | None, level: float, as_json: bool
) -> None:
    """Run the study on FILE many times in memory, and compare its estimates with the truth.

    With --metrics, FILE is an event log instead: see hushmean simulate --metrics hushmean.toml --help.

    \b
    Examples:
      hushmean simulate sleep.csv --user id --value hours --epsilon 1 \\
        --bounds 0 24 --users 50000
      hushmean simulate test.csv --user id --value bought --epsilon 1 \\
        --kind share --group arm --baseline control
    """
    spec, records, source, documents = experiment.spec, experiment.records, SeededSource(seed), []
    with progress_bar("Trials", trials) as step:
        for _ in range(trials):
            documents.append(run_trial(spec, records.draw(users, source), source, level))
            step()
    truth = records.find_truth()
    if as_json:
        result = {"truth": truth, "trials": [each.model_dump(mode="json") for each in documents]}
        click.echo(json.dumps(result | ({"true_slopes": find_slopes(truth, truth)} if spec.periods else {})))
        return
    title = f"{spec.title}: " if spec.title else ""
    click.echo(f"{title}{trials:,} trials of {users or len(records):,} users at ε = {spec.epsilon:g}")
    scale = Scale.of(spec)
    print_tables(*score_estimates(documents, truth, scale), score_slopes(documents, truth, scale))
    _print_notes(documents)


def _print_notes(documents: list[EstimateDocument]) -> None:
    noted = [each for each in documents[0].estimates if each.missed_matters]
    # A difference is of capped means and its truth is not, so its note explains a low coverage.
    for each in [*noted[:1], *[each for each in noted if each.anytime_low is not None][:1]]:
        click.echo("\n" + printable(f"The first trial, on {name_in_words(each)}: {each.missed}"))
    counts = Counter(warning for document in documents for warning in document.warnings)
    print_warnings([f"in {count:,} of the trials: {warning}" for warning, count in counts.most_common(3)])
