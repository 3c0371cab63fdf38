"""The options that describe a study, which several commands share."""

import functools
import re
from collections.abc import Callable
from typing import Any

import click

from hushmean.kinds import KINDS

Command = Callable[..., Any]

PERIOD_METAVAR = "day|week|month|SECONDS"
_STUDY_KINDS = [kind for kind in KINDS if kind != "funnel"]  # Only a metric has steps.


def combine(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    return lambda command: functools.reduce(lambda inner, wrap: wrap(inner), reversed(decorators), command)


def read_period(_: click.Context, __: click.Parameter, text: str | None) -> str | int | None:
    if text is None or text in ("day", "week", "month"):
        return text
    if re.fullmatch(r"[1-9][0-9]{0,8}", text):
        return int(text)
    raise click.BadParameter("must be day, week, month or a whole number of seconds")


def _read_split(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> tuple[float, ...]:
    try:
        return tuple(float(part) for text in texts for part in re.split("[:,/]", text))
    except ValueError:
        raise click.BadParameter("must be a number for each arm, such as 90:10") from None


def time_option(flag: str, meaning: str) -> Callable[[Command], Command]:
    return click.option(
        flag,
        metavar="TIME",
        callback=lambda _, __, text: text and re.sub(r"^\d{4}-\d\d-\d\d$", r"\g<0>T00:00:00Z", text),
        help=f"{meaning} Such as 2030-01-31T12:00:00Z, or 2030-01-31 for that day's start in UTC.",
    )


epsilon_option = click.option(
    "--epsilon", type=float, required=True, metavar="E", help="What each user spends."
)
percentile_option = click.option(
    "--percentile",
    "percentiles",
    type=float,
    multiple=True,
    metavar="P",
    help="For --kind percentiles: 50 is the median. Repeatable.",
)
sample_option = click.option(
    "--sample", type=float, metavar="SHARE", help="The share of devices that take part, such as 0.25."
)
split_option = click.option(
    "--split",
    multiple=True,
    metavar="A:B",
    callback=_read_split,
    help="The ratios in which users are assigned to the arms, in their order.  [default: even]",
)
unit_option = click.option("--unit", help="Shown with the figures, such as ms.")
method_options = combine(
    click.option("--method", type=click.Choice(["adaptive", "paper"]), default="adaptive", show_default=True),
    click.option("--tau", type=float, metavar="T", help="The concentration radius, for --method paper."),
    click.option("--noise", type=click.Choice(["laplace", "bounded"]), default="laplace", show_default=True),
)
spec_options = combine(
    epsilon_option,
    click.option("--kind", type=click.Choice(_STUDY_KINDS), help="A share is yes or no.  [default: mean]"),
    click.option(
        "--bounds",
        type=(float, float),
        multiple=True,
        metavar="LO HI",
        help="A generous range for a user's value. Repeat it to give each column or coefficient its own. "
        "A share and categories take none.",
    ),
    click.option(
        "--hard-limits",
        type=click.Choice(["lower", "upper", "both", "none"]),
        help="The bounds that no value can pass.  [default: a bound of 0]",
    ),
    percentile_option,
    click.option(
        "--of",
        type=click.Choice(["observations", "averages"]),
        help="What the percentiles are of. Each user counts once.  [default: observations]",
    ),
    click.option(
        "--category",
        "categories",
        multiple=True,
        metavar="LABEL",
        help="For --kind categories. Any label not named counts as other. Repeatable.",
    ),
    click.option("--baseline", metavar="LABEL", help="Makes the groups arms, each compared with this one."),
    split_option,
    click.option(
        "--fixed-groups",
        is_flag=True,
        default=None,
        help="The groups are all that there are, such as platforms, and no sample of many.",
    ),
    sample_option,
    click.option("--title", help="For people."),
    unit_option,
    method_options,
    click.option(
        "--min-reports", type=int, metavar="N", help="Reports needed for an estimate.  [default: 30]"
    ),
    click.option("--design", type=(float, float), metavar="LO HI", help="A curve's range of design points."),
    click.option(
        "--point", "points", type=float, multiple=True, help="Where to estimate a curve. Repeatable."
    ),
    click.option("--bandwidth", type=float, help="A curve's kernel width."),
)


def given_fields(options: dict[str, Any]) -> dict[str, Any]:
    """The options that were given, once they hold all that their kind needs."""
    fields = {name: value for name, value in options.items() if value is not None and value != ()}
    kind = fields.get("kind", "mean")
    for name, flag in (("percentiles", "--percentile"), ("categories", "--category")):
        if name in fields and kind != name:
            raise click.UsageError(f"{flag} goes with --kind {name}")
    if kind == "percentiles" and "percentiles" not in fields:
        raise click.UsageError("--kind percentiles needs --percentile, as in --percentile 50 --percentile 90")
    if "bounds" in fields and "bounds" not in KINDS[kind].takes:
        raise click.UsageError(f"--kind {kind} takes no --bounds; leave them out")
    if "bounds" not in fields and "bounds" in KINDS[kind].takes:
        raise click.UsageError(
            "give --bounds LO HI, a generous range for a user's value; "
            "only --kind share and --kind categories need none"
        )
    return fields


def spec_fields(options: dict[str, Any]) -> dict[str, Any]:
    fields = given_fields(options)
    if len(fields.get("bounds", ())) == 1:
        [fields["bounds"]] = fields["bounds"]
    return fields
