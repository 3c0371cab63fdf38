from typing import Any

import click

from hushmean.protocol.csv_table import estimates_as_csv
from hushmean_cli.arguments.server import with_analyst
from hushmean_cli.output.terminal import json_option, level_option, print_estimates, print_warnings
from hushmean_client.analyst import Analyst


@click.command()
@click.argument("name")
@click.option(
    "--format", "form", type=click.Choice(["table", "json", "csv"]), default="table", show_default=True
)
@click.option(
    "--from", "since", metavar="DAY", help="A metric's periods from this day on, such as 2030-01-07."
)
@click.option("--to", "until", metavar="DAY", help="The same, up to and including this day.")
@click.option("--revision", type=click.IntRange(1), metavar="N", help="Only this definition of a metric.")
@click.option("--all-notes", is_flag=True, help="Say what each figure could have missed, however little.")
@json_option
@level_option
@with_analyst
def command(
    analyst: Analyst, name: str, form: str, as_json: bool, level: float, all_notes: bool, **chosen: Any
) -> None:
    """Print the estimates of a metric or a study. Warnings go to standard error, except in JSON.

    \b
    Examples:
      hushmean estimate sleep
      hushmean estimate sessions --from 2030-01-07 --to 2030-03-31
      hushmean estimate sleep --format csv --level 0.9 > sleep.csv
    """
    document = analyst.get_estimate(name, level, **chosen)
    if as_json or form == "json":
        click.echo(document.model_dump_json())
    elif form == "csv":
        click.echo(estimates_as_csv(document), nl=False)
        print_warnings(document.warnings)
    else:
        study = analyst.get_study(name)
        # An earlier revision may be of another kind, or in another unit.
        is_current = study.metric is None or chosen["revision"] in (None, study.metric.revision)
        print_estimates(document, spec=study.spec if is_current else None, all_notes=all_notes)
