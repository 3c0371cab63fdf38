import json
from typing import Any

import click
import numpy as np

from hushmean.protocol.admin import Forecast, ForecastRequest
from hushmean.schema.limits import printable
from hushmean.schema.terms import MAX_CATEGORIES, MAX_COLUMNS
from hushmean.simulation.forecast import find_users, find_users_to_detect, forecast
from hushmean.simulation.imagined import thin_out
from hushmean_cli.arguments.study import (
    epsilon_option,
    given_fields,
    method_options,
    percentile_option,
    sample_option,
    split_option,
    unit_option,
)
from hushmean_cli.files import ReadOptions, file_options, read_panel, report_skipped
from hushmean_cli.output.terminal import json_option, level_option, print_warnings
from hushmean_cli.output.units import Scale

_USUAL_POWER = ForecastRequest.model_fields["power"].default
_FEW_TO_SHOW_A_TAIL = 1000


@click.command()
@file_options
@click.option("--value", metavar="COL", help="With FILE: the column that holds the values.")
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
@click.option(
    "--shape",
    type=click.Choice(["bell", "skewed"]),
    help="With --spread. Spending, counts and durations are skewed.  [default: bell]",
)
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
@click.option("--groups", type=int, metavar="K", help="For a fixed breakdown into K, such as platforms.")
@split_option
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
    file: str | None,
    user: str | None,
    value: str | None,
    read_options: ReadOptions,
    users: int | None,
    width: float | None,
    unit: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Work out the interval's width for a number of users, or the users needed for a width or a difference.

    It simulates users like those in FILE, or else data of the given --spread and --shape. Skewed data needs
    far more users than a bell of the same spread, so give a file if you have one.

    \b
    Examples:
      hushmean plan --epsilon 1 --bounds 0 24 --spread 1.5 --users 20000
      hushmean plan --epsilon 1 --bounds 0 24 --spread 1.5 --width 0.25 --periods 12
      hushmean plan --epsilon 1 --kind share --difference 0.02
      hushmean plan orders.csv --user id --value spend --epsilon 2 \\
        --bounds 0 2000 --difference 5
    """
    difference = options["difference"]
    if sum(goal is not None for goal in (users, width, difference)) != 1:
        raise click.UsageError("give either --users, --width or --difference")
    if len({each is None for each in (file, user, value)}) > 1:
        raise click.UsageError("FILE, --user and --value go together")
    if file is None and read_options != ReadOptions():
        raise click.UsageError("the options for reading a file go with FILE")
    if options["arms"] is None and options["groups"] is None and (options["split"] or difference is not None):
        options["arms"] = len(options["split"] or ()) or 2
    fields = _check_options(options, has_file=file is not None)
    if file is not None and user is not None and value is not None:
        fields |= _read_sample(file, user, value, read_options, fields)
    request = ForecastRequest(users=10_000 if users is None else users, **fields)
    _check_scale(request, "--difference" if width is None else "--width", width or difference or 0)
    if difference is not None:
        result = find_users_to_detect(request).model_copy(update={"difference": difference})
    else:
        result = forecast(request) if width is None else find_users(request, width)
    if as_json:
        test = {"power": request.power} if request.arms else {}
        click.echo(json.dumps(result.model_dump(exclude_none=True) | test, separators=(",", ":")))
        return
    scale = Scale.of_kind(request.kind, unit).distance
    for line in (_describe(request, result, scale), *_describe_test(request, result, scale)):
        click.echo(printable(line))
    print_warnings(result.warnings)


for parameter in command.params:  # Only here is the file optional.
    parameter.required &= parameter.name not in ("file", "user")


def _check_options(options: dict[str, Any], has_file: bool) -> dict[str, Any]:
    """As a request's fields."""
    labels, fields = options.pop("labels"), given_fields(options)
    kind = fields["kind"]
    if has_file and (guesses := sorted(fields.keys() & {"spread", "centre", "shape"})):
        raise click.UsageError(f"FILE takes the place of --{guesses[0]}; leave that out")
    if has_file and kind == "categories":
        raise click.UsageError("--kind categories takes no FILE: its error hardly depends on the data")
    if ("spread" in fields) != ("bounds" in fields) and not has_file:
        raise click.UsageError(
            f"--kind {kind} takes no --spread; leave it out"
            if "spread" in fields
            else "give --spread, a guess at the standard deviation of users' values, or a FILE of them"
        )
    if (kind == "categories") != bool(labels):
        raise click.UsageError("--kind categories and --categories K, the number of labels, go together")
    if "groups" in fields and "difference" in fields:
        raise click.UsageError("--difference is between arms, so give --arms in place of --groups")
    if kind not in ("mean", "share") and "arms" in fields:
        raise click.UsageError("--difference and --arms are for a mean or a share")
    if "power" in fields and "arms" not in fields:
        raise click.UsageError("--power goes with --difference or --arms")
    if kind != "mean" and fields["columns"] > 1:
        raise click.UsageError("--columns is for a vector of means")
    return fields | {"categories": labels}


def _read_sample(
    file: str, user: str, value: str, options: ReadOptions, fields: dict[str, Any]
) -> dict[str, Any]:
    """What each user would report: their average, or for percentiles one of their rows."""
    panel = read_panel(file, user=user, numbers=[value], options=options)
    report_skipped(panel)
    rows, sizes = panel.numbers[value], np.bincount(panel.users)
    held = np.bincount(panel.users, rows / sizes[panel.users]).astype(np.float64)
    if fields["kind"] == "share":
        if rows.min() < 0 or rows.max() > 1:
            raise click.UsageError(f"for --kind share, column {value!r} must hold 0 or 1")
        return {"centre": min(float(held.mean()), 1)}
    if fields["kind"] == "percentiles":
        ranks = np.arange(0.5, len(rows)) / len(rows)
        held = np.quantile(rows, ranks, weights=1 / sizes[panel.users], method="inverted_cdf")
    low, high = fields["bounds"]
    if low < high and (outside := np.count_nonzero((held < low) | (held > high)) / len(held)) > 0.001:
        click.echo(f"note: {outside:.1%} of users are outside --bounds, and count as on them", err=True)
    if panel.user_count < _FEW_TO_SHOW_A_TAIL:
        click.echo(
            f"note: with under {_FEW_TO_SHOW_A_TAIL:,} users, the file may miss rare large values", err=True
        )
    return {"values": thin_out(held.clip(low, high)).tolist()}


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
    if request.groups:
        subject += " for the smallest group" if request.split else f" for each of {request.groups} groups"
    subject += " for the hardest percentile" * (len(request.percentiles or ()) > 1)
    subject += " for each label" * bool(request.categories)
    subject += f" in each of {request.periods} periods" * (request.periods > 1)
    width, error = (scale.say(each, result.error) for each in (result.width, result.error))
    overall = result.overall_width and scale.say(result.overall_width, result.error)
    return (
        f"With {users}, expect a {result.level * 100:g}% interval about {width} wide{subject}, "
        f"and a typical error of {error}."
    ) + f" For all users together it is about {overall} wide." * bool(overall)


def _describe_test(request: ForecastRequest, result: Forecast, scale: Scale) -> list[str]:
    if result.difference is None:
        return []
    size = scale.say(abs(result.difference), result.error)
    allowing = ", allowing for the other comparisons" * (request.arms != 2 or request.columns > 1)
    lines = [
        f"One look at the end detects a difference of {size} with {request.power * 100:g}% power{allowing}."
    ]
    if request.bounds:
        which = "means within the paper's projection" if request.method == "paper" else "uncapped means"
        how = (
            "by the same amount. It assumes a bell shape: for skewed data, give a FILE or --shape skewed"
            if request.is_bell
            else "in proportion. A change among the largest users alone takes more"
        )
        lines.append(f"That is the difference of the arms' {which}, if every user's value changes {how}.")
    return lines
