from typing import Any

import click

from hushmean.protocol.admin import ForecastRequest
from hushmean.simulation.forecast import find_users, forecast
from hushmean.wording import rounded
from hushmean_cli.options import epsilon_option, method_options
from hushmean_cli.output import json_option, level_option, print_warnings


@click.command()
@epsilon_option
@click.option("--bounds", type=(float, float), required=True, metavar="LO HI")
@click.option(
    "--spread", type=float, required=True, help="A guess at the standard deviation of users' averages."
)
@click.option("--centre", type=float, help="A guess at the mean, if you have one.")
@click.option("--users", type=int, metavar="N", help="Find the interval's width for this many users.")
@click.option("--width", type=float, help="Find the users needed for an interval this wide.")
@click.option("--columns", type=int, default=1, metavar="D", help="For a vector of D such columns.")
@method_options
@level_option
@json_option
def command(users: int | None, width: float | None, as_json: bool, **fields: Any) -> None:
    """Work out the interval's width for a number of users, or the users needed for a width.

    It simulates bell-shaped data. For skewed data, run simulate on a file like yours.

    \b
    Examples:
      hushmean plan --epsilon 1 --bounds 0 24 --spread 1.5 --users 20000
      hushmean plan --epsilon 1 --bounds 0 24 --spread 1.5 --width 0.25
    """
    if (users is None) == (width is None):
        raise click.UsageError("give either --users or --width")
    request = ForecastRequest(users=10_000 if users is None else users, **fields)
    result = forecast(request) if width is None else find_users(request, width)
    if as_json:
        click.echo(result.model_dump_json())
        return
    click.echo(
        f"With {result.users:,} users, expect a {result.level * 100:g}% interval about "
        f"{rounded(result.width, result.error)} wide, "
        f"and a typical error of {rounded(result.error, result.error)}."
    )
    print_warnings(result.warnings)
