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
@json_option
@level_option
@with_analyst
def command(analyst: Analyst, name: str, form: str, as_json: bool, level: float) -> None:
    """Print a study's estimates. Warnings go to standard error, except in JSON.

    \b
    Examples:
      hushmean estimate sleep
      hushmean estimate sleep --format csv --level 0.9 > sleep.csv
    """
    document = analyst.get_estimate(name, level)
    if as_json or form == "json":
        click.echo(document.model_dump_json())
    elif form == "csv":
        click.echo(estimates_as_csv(document), nl=False)
        print_warnings(document.warnings)
    else:
        print_estimates(document, spec=analyst.get_study(name).spec)
