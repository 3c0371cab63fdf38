from datetime import UTC, datetime
from pathlib import Path

import click

from hushmean.metrics.file import MetricsError, load_metrics
from hushmean.simulation.review import Rejection, review_file
from hushmean_cli.arguments.metrics import metrics_file_argument
from hushmean_cli.output.review import print_review
from hushmean_cli.output.terminal import json_option


@click.command()
@metrics_file_argument
@click.option(
    "--users",
    type=click.IntRange(1, 10**11),
    metavar="N",
    help="How many users start in a period. Adds each metric's reports and likely interval width.",
)
@click.option("--strict", is_flag=True, help="Fail on a warning too.")
@json_option
def command(path: Path, users: int | None, strict: bool, as_json: bool) -> int:
    """Check FILE, or hushmean.toml, and say what it lets the server see. It needs no server.

    \b
    Examples:
      hushmean check
      hushmean check app/hushmean.toml --users 50000
    """
    try:
        file = load_metrics(path)
    except MetricsError as error:
        if as_json:
            click.echo(Rejection(mistakes=error.mistakes).model_dump_json())
        click.echo("\n".join(f"error: {mistake}" for mistake in error.mistakes), err=True)
        return 1
    review = review_file(file, users, datetime.now(UTC).date())
    if as_json:
        click.echo(review.model_dump_json())
    else:
        print_review(review, str(path))
    return int(strict and bool(review.cautions))
