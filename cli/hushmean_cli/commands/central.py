"""`hushmean central`: a private mean or regression from a file that a trusted curator holds."""

import json
import math
from typing import Any, NamedTuple

import click
import numpy as np
import pandas as pd

from hushmean.central import Release, longitudinal_regression, user_mean
from hushmean.central.checks import check_positive, checked_budget
from hushmean.errors import InputError
from hushmean_cli.files import Panel, ReadOptions, file_options, read_panel

# Laplace noise stays within this many scales 95% of the time.
NOISE_REACH = math.log(20)


class Estimate(NamedTuple):
    name: str
    value: float
    noise_scale: float
    projection_low: float
    projection_high: float


@click.command()
@file_options
@click.option("--value", required=True, metavar="COL", help="Column to average.")
@click.option(
    "--x",
    "covariates",
    multiple=True,
    metavar="COL",
    help="A regression's covariate: numbers or dates. Repeatable.",
)
@click.option("--epsilon", required=True, type=float, metavar="E", help="Privacy budget; 1 is common.")
@click.option("--delta", required=True, type=float, metavar="D", help="Far below 1/users, such as 1e-8.")
@click.option(
    "--tau",
    type=float,
    metavar="T",
    help="How far a user's average can lie from the mean.  [default: found privately]",
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
def command(
    file: str,
    user: str,
    read_options: ReadOptions,
    value: str,
    covariates: tuple[str, ...],
    epsilon: float,
    delta: float,
    tau: float | None,
    as_json: bool,
) -> None:
    """Release the mean of the users' averages, as a curator who may see the data.

    With --x, release the mean of the users' own intercepts and slopes instead.

    Standard output is safe to publish; standard error is for you alone. Rows with a missing value are
    skipped, and the number of users left is treated as public. Every run spends its budget anew.

    \b
    Example:
      hushmean central visits.csv --user patient --value minutes --epsilon 1 --delta 1e-8
    """
    checked_budget(epsilon, delta)  # Before a long read.
    if tau is not None:
        check_positive(tau, "tau")
        if covariates:
            raise InputError("leave out --tau with --x: one radius cannot suit an intercept and a slope")
    if len({value, *covariates}) <= len(covariates):
        raise InputError("name each column only once in --value and --x")
    panel = read_panel(
        file,
        user=user,
        numbers=[value, *covariates],
        dates=covariates,
        options=read_options,
        isolate_users=True,
    )
    _tell_curator(panel)
    users, values = panel.users, panel.numbers[value]
    release: Release[Any]
    if covariates:
        # In a frame, so that warnings name the columns. No --x can be called 0.
        frame = pd.DataFrame(panel.numbers, copy=False)
        frame[0] = users
        release = longitudinal_regression(
            frame, user=0, value=value, x=list(covariates), epsilon=epsilon, delta=delta
        )
        names, titles = ["intercept", *covariates], _regression_titles(value, covariates, panel.dated)
    else:
        release = user_mean(user=users, value=values, epsilon=epsilon, delta=delta, tau=tau)
        names, titles = ["value"], [f"mean of {value}"]
    click.echo(_as_json(value, names, release) if as_json else _as_text(titles, release))


def _regression_titles(value: str, covariates: tuple[str, ...], dated: frozenset[str]) -> list[str]:
    # A column that mixes dates and numbers is refused, so `dated` does not rest on one user. The file's
    # first day does, so it cannot be the origin.
    return [
        f"intercept of {value}" + (", at 1970-01-01" if dated else ""),
        *(f"slope on {name}" + (", per day" if name in dated else "") for name in covariates),
    ]


def _tell_curator(panel: Panel) -> None:
    """What the reader assumed depends on single rows. An exact count of skipped ones is never shown."""
    skipped = (
        ["rows with a missing value were skipped; the published count leaves out users who have no other row"]
        if panel.skipped
        else []
    )
    for note in (*skipped, *panel.notes):
        click.echo(f"note (not private, do not publish): {note}", err=True)


def _estimates(names: list[str], release: Release[Any]) -> list[Estimate]:
    rows = np.column_stack([release.value, release.noise_scale, *release.interval]).tolist()
    return [Estimate(name, *row) for name, row in zip(names, rows, strict=True)]


def _as_json(column: str, names: list[str], release: Release[Any]) -> str:
    document = {
        "column": column,
        "epsilon": release.epsilon,
        "delta": release.delta,
        "users": release.users,
        "estimates": [estimate._asdict() for estimate in _estimates(names, release)],
        "warnings": release.warnings,
    }
    return json.dumps(document, indent=2)


def _as_text(titles: list[str], release: Release[Any]) -> str:
    lines = []
    for title, value, scale, low, high in _estimates(titles, release):
        noise = _rounded(NOISE_REACH * scale, scale)
        lines += [
            f"{title}: {_rounded(value, scale)}",
            f"  noise       within ±{noise} 95% of the time; sampling error and clipping are extra",
            f"  clipped to  {_rounded(low, scale)} to {_rounded(high, scale)}",
        ]
    lines.append(
        f"  privacy     ε = {release.epsilon:g}, δ = {release.delta:g}, for each of {release.users:,} users"
    )
    return "\n".join([*lines, *(f"warning: {warning}" for warning in release.warnings)])


def _rounded(number: float, scale: float) -> str:
    """Down to the noise's second digit, so that a mean near 1e9 keeps what was measured."""
    if not scale:
        return f"{number:.15g}"
    return f"{round(number, 1 - math.floor(math.log10(scale))):.15g}"
