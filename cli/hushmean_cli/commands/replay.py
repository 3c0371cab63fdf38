import secrets
from contextlib import nullcontext
from pathlib import Path

import click

from hushmean.metrics.declaration import MetricsFile
from hushmean.schema.limits import check_name
from hushmean.simulation.event_log import EventLog
from hushmean.simulation.metric import LoggedMetric
from hushmean_cli.arguments.server import Remote, access_options
from hushmean_cli.output.terminal import json_option, level_option, print_estimates
from hushmean_cli.replay.driver import play, temporary_server
from hushmean_cli.replay.log_driver import play_log
from hushmean_cli.trials.experiment import Experiment, with_experiment
from hushmean_cli.trials.log_options import WithMetrics, plot_option, with_log
from hushmean_cli.trials.metric_report import report_metrics
from hushmean_cli.trials.metric_scores import MetricScores


def _refuse_server(_: click.Context, __: click.Parameter, server: str | None) -> None:
    if server is not None:
        raise click.UsageError(
            "an event log needs a server whose clock moves with the log, and the one in --server keeps the "
            "real time; leave out --server, and replay starts its own"
        )


@click.command()
@with_log
@click.option("--server", hidden=True, expose_value=False, callback=_refuse_server)
@level_option
@json_option
@plot_option
def for_metrics(metrics: MetricsFile, log: EventLog, level: float, as_json: bool, plot: Path | None) -> None:
    """Play the event log FILE as one real SDK client for each user, over real HTTP.

    At each of its events a device tracks it, and then syncs. The server is a temporary one, since its clock
    must move with the log.

    \b
    Example:
      hushmean replay events.csv --metrics hushmean.toml --user id --time at \\
        --event name --value amount
    """
    documents = play_log(log, metrics, level)
    scores = [MetricScores(LoggedMetric(log, metrics, name), [each]) for name, each in documents.items()]
    report_metrics("played by real clients", log, scores, as_json, plot)


@click.command(cls=WithMetrics, for_metrics=for_metrics)
@with_experiment
@click.option("--server", metavar="URL", help="Without it, a temporary server is started.")
@access_options
@click.option("--study", metavar="NAME", help="The name of the study to create.  [default: a new one]")
@level_option
@json_option
def command(
    experiment: Experiment,
    server: str | None,
    token: str | None,
    insecure: bool,
    study: str | None,
    level: float,
    as_json: bool,
) -> None:
    """Play FILE as one real SDK client for each user, over real HTTP.

    In a series the devices' clocks follow the file, and each user meets the study with their first row.
    With --metrics, FILE is an event log instead: see hushmean replay --metrics hushmean.toml --help.

    \b
    Examples:
      hushmean replay sleep.csv --user id --value hours --epsilon 1 --bounds 0 24
      hushmean replay sleep.csv --user id --value hours --epsilon 1 --bounds 0 24 \\
        --period night --every week
      hushmean replay trial.csv --user id --value pain --x dose --epsilon 2 \\
        --bounds 0 10 --bounds -3 3
    """
    name = check_name(study or f"replay-{secrets.token_hex(4)}")
    calendar = experiment.spec.calendar
    end = calendar.start_of(calendar.periods) if calendar else None
    with nullcontext(Remote.at(server, token, insecure)) if server else temporary_server(end) as remote:
        document = play(experiment, name, remote, level)
    if as_json:
        click.echo(document.model_dump_json())
    else:
        print_estimates(document, experiment.records.find_truth(), experiment.spec)
