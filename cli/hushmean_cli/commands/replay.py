import secrets
from contextlib import nullcontext

import click

from hushmean.schema.limits import check_name
from hushmean_cli.arguments.server import Remote, access_options
from hushmean_cli.output.terminal import json_option, level_option, print_estimates
from hushmean_cli.replay.driver import play, temporary_server
from hushmean_cli.trials.experiment import Experiment, with_experiment


@click.command()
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
