import json
from typing import Any

import click

from hushmean.protocol.admin import Forecast, ForecastRequest
from hushmean.schema.limits import printable
from hushmean.schema.terms import MAX_CATEGORIES, MAX_COLUMNS
from hushmean.simulation.forecast import find_users, forecast, width_to_detect
from hushmean_cli.arguments.study import (
    epsilon_option,
    given_fields,
    method_options,
    percentile_option,
    sample_option,
    unit_option,
)
from hushmean_cli.output.terminal import json_option, level_option, print_warnings
from hushmean_cli.output.units import Scale

_USUAL_POWER = 0.8


@click.command()
@epsilon_option
@click.option(
    "--kind",
    type=click.Choice(["mean", "percentiles", "share", "categories"]),
    default="mean",
    show_default=True,
)
@click.option("--bounds", type=(float, float), metavar="LO HI", help="For a mean or percentiles.")
@click.option(
    "--spread", type=float, help="With --bounds: a guess at the standard deviation of users' values."
)
@click.option("--centre", type=float, help="A guess at the mean, or at a share from 0 to 1, if you have one.")
@click.option("--users", type=int, metavar="N", help="Find the interval's width for this many users.")
@click.option("--width", type=float, help="Find the users needed for an interval this wide.")
@click.option(
    "--difference",
    type=float,
    metavar="D",
    help="Find the users needed to detect this difference between arms. For a share, 0.02 is 2 points.",
)
@click.option("--arms", type=int, metavar="K", help="An A/B test's arms, with the baseline.  [default: 2]")
@click.option("--power", type=float, help=f"The chance of detecting it.  [default: {_USUAL_POWER}]")
@percentile_option
@click.option(
    "--categories", "labels", type=click.IntRange(1, MAX_CATEGORIES), metavar="K", help="How many labels."
)
@click.option(
    "--columns", type=click.IntRange(1, MAX_COLUMNS + 1), default=1, metavar="D", help="For a vector of D."
)
@click.option("--periods", type=int, default=1, metavar="N", help="For each period of a series of N.")
@sample_option
@unit_option
@method_options
@level_option
@json_option
def command(
    users: int | None,
    width: float | None,
    difference: float | None,
    power: float | None,
    unit: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Work out the interval's width for a number of users, or the users needed for a width or a difference.

    It simulates bell-shaped data. For skewed data, run simulate on a file like yours.

    \b
    Examples:
      hushmean plan --epsilon 1 --bounds 0 24 --spread 1.5 --users 20000
      hushmean plan --epsilon 1 --bounds 0 24 --spread 1.5 --width 0.25 --periods 12
      hushmean plan --epsilon 1 --kind share --difference 0.02
    """
    if sum(goal is not None for goal in (users, width, difference)) != 1:
        raise click.UsageError("give either --users, --width or --difference")
    if difference is not None and options["arms"] is None:
        options["arms"] = 2
    request = _read_request(10_000 if users is None else users, options)
    _check_scale(request, "--difference" if width is None else "--width", width or difference or 0)
    if power is not None and not request.arms:
        raise click.UsageError("--power goes with --difference or --arms")
    power = _USUAL_POWER if power is None else power
    if difference is not None:
        width = width_to_detect(difference, request.level, power)
    result = forecast(request) if width is None else find_users(request, width)
    if request.arms and difference is None:
        difference = result.width / width_to_detect(1, request.level, power)
    if as_json:
        test = {} if difference is None else {"difference": difference, "power": power}
        click.echo(json.dumps(result.model_dump() | test, separators=(",", ":")))
        return
    scale = Scale.of_kind(request.kind, unit).distance
    click.echo(printable(_describe(request, result, scale)))
    if difference is not None:
        size = scale.say(abs(difference), result.error)
        click.echo(
            printable(f"One look at the end detects a difference of {size} with {power * 100:g}% power.")
        )
    print_warnings(result.warnings)


def _read_request(users: int, options: dict[str, Any]) -> ForecastRequest:
    labels, fields = options.pop("labels"), given_fields(options)
    kind = fields["kind"]
    if ("spread" in fields) != ("bounds" in fields):
        raise click.UsageError(
            f"--kind {kind} takes no --spread; leave it out"
            if "spread" in fields
            else "give --spread, a guess at the standard deviation of users' values"
        )
    if (kind == "categories") != bool(labels):
        raise click.UsageError("--kind categories and --categories K, the number of labels, go together")
    if kind not in ("mean", "share") and "arms" in fields:
        raise click.UsageError("--difference and --arms are for a mean or a share")
    if kind != "mean" and fields["columns"] > 1:
        raise click.UsageError("--columns is for a vector of means")
    return ForecastRequest(users=users, categories=labels, **fields)


def _check_scale(request: ForecastRequest, flag: str, goal: float) -> None:
    """A percentage typed for a share would promise an answer from a handful of users."""
    low, high = request.bounds or (0, 1)
    if abs(goal) >= high - low:
        limit = f"{high - low:g}, the width of --bounds" if request.bounds else "1: for 2 points, write 0.02"
        raise click.UsageError(f"{flag} must be below {limit}")
    if request.bounds and request.centre is not None and not low <= request.centre <= high:
        raise click.UsageError("--centre must lie within --bounds")


def _describe(request: ForecastRequest, result: Forecast, scale: Scale) -> str:
    users = f"{result.users:,} users" + f" in all, over {request.arms} arms" * bool(request.arms)
    if request.sample:
        users += f", of whom about {request.sample:.0%} take part"
    subject = " for an arm's difference" * bool(request.arms)
    subject += " for the hardest percentile" * (len(request.percentiles or ()) > 1)
    subject += " for each label" * bool(request.categories)
    subject += f" in each of {request.periods} periods" * (request.periods > 1)
    width, error = (scale.say(each, result.error) for each in (result.width, result.error))
    return (
        f"With {users}, expect a {result.level * 100:g}% interval about {width} wide{subject}, "
        f"and a typical error of {error}."
    )
