"""`hushmean central`: a private mean from a file that a trusted curator holds."""

import json
import math

import click

from hushmean.central import Release, user_mean
from hushmean.central.checks import check_positive, checked_budget
from hushmean_cli.files import Panel, ReadOptions, file_options, read_panel

# Laplace noise stays within this many scales 95% of the time.
NOISE_REACH = math.log(20)


@click.command()
@file_options
@click.option("--value", required=True, metavar="COL", help="Column to average.")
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
    epsilon: float,
    delta: float,
    tau: float | None,
    as_json: bool,
) -> None:
    """Release the mean of the users' averages, as a curator who may see the data.

    Standard output is safe to publish; standard error is for you alone. Rows with a missing value are
    skipped, and the number of users left is treated as public. Every run spends its budget anew.

    \b
    Example:
      hushmean central visits.csv --user patient --value minutes --epsilon 1 --delta 1e-8
    """
    checked_budget(epsilon, delta)  # Before a long read.
    if tau is not None:
        check_positive(tau, "tau")
    panel = read_panel(file, user=user, numbers=[value], options=read_options, isolate_users=True)
    _tell_curator(panel)
    release = user_mean(user=panel.users, value=panel.numbers[value], epsilon=epsilon, delta=delta, tau=tau)
    click.echo(_as_json(value, release) if as_json else _as_text(value, release))


def _tell_curator(panel: Panel) -> None:
    """What the reader assumed depends on single rows. An exact count of skipped ones is never shown."""
    skipped = (
        ["rows with a missing value were skipped; the published count leaves out users who have no other row"]
        if panel.skipped
        else []
    )
    for note in (*skipped, *panel.notes):
        click.echo(f"note (not private, do not publish): {note}", err=True)


def _as_json(column: str, release: Release[float]) -> str:
    estimate = {
        "name": "value",
        "value": release.value,
        "noise_scale": release.noise_scale,
        "projection_low": release.interval[0],
        "projection_high": release.interval[1],
    }
    document = {
        "column": column,
        "epsilon": release.epsilon,
        "delta": release.delta,
        "users": release.users,
        "estimates": [estimate],
        "warnings": release.warnings,
    }
    return json.dumps(document, indent=2)


def _as_text(column: str, release: Release[float]) -> str:
    value, low, high = (
        _rounded(number, release.noise_scale) for number in (release.value, *release.interval)
    )
    noise = _rounded(NOISE_REACH * release.noise_scale, release.noise_scale)
    lines = [
        f"mean of {column}: {value}",
        f"  noise       within ±{noise} 95% of the time; sampling error and clipping are extra",
        f"  clipped to  {low} to {high}",
        f"  privacy     ε = {release.epsilon:g}, δ = {release.delta:g}, for each of {release.users:,} users",
    ]
    return "\n".join([*lines, *(f"warning: {warning}" for warning in release.warnings)])


def _rounded(number: float, scale: float) -> str:
    """Down to the noise's second digit, so that a mean near 1e9 keeps what was measured."""
    if not scale:
        return f"{number:.15g}"
    return f"{round(number, 1 - math.floor(math.log10(scale))):.15g}"
