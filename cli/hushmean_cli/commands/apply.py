from pathlib import Path

import click

from hushmean.metrics.file import load_metrics
from hushmean.protocol.applied import Applied
from hushmean_cli.arguments.metrics import metrics_file_argument
from hushmean_cli.arguments.server import with_analyst
from hushmean_cli.output.terminal import json_option, print_table, print_warnings
from hushmean_client.analyst import Analyst


@click.command()
@metrics_file_argument
@click.option("--dry-run", is_flag=True, help="Say what would change, and change nothing.")
@click.option("--retire", is_flag=True, help="No app holds an earlier file any longer.")
@json_option
@with_analyst
def command(analyst: Analyst, path: Path, dry_run: bool, retire: bool, as_json: bool) -> None:
    """Make FILE the server's metrics, whole or not at all. Applying it again changes nothing.

    A metric that has left the file stops, and keeps its history.

    \b
    Examples:
      hushmean apply
      hushmean apply app/hushmean.toml --dry-run
      hushmean apply --retire
    """
    applied = analyst.apply_metrics(load_metrics(path), dry_run=dry_run, retire=retire)
    if as_json:
        click.echo(applied.model_dump_json())
    else:
        _print_account(applied, path)
    print_warnings(applied.warnings)


def _print_account(applied: Applied, path: Path) -> None:
    if not applied.changed:
        click.echo(f"Nothing to change: the server already has {path}.")
        return
    if applied.budget:
        click.echo(applied.budget)
    rows = [
        (each.name, each.action, _percent(each.chance), _percent(each.next_chance), each.message)
        for each in applied.metrics
        if each.action != "unchanged"
    ]
    if rows:
        print_table(["metric", "change", "drawn now", "next", "effect"], rows)
    if unchanged := len(applied.metrics) - len(rows):
        click.echo(f"Metrics unchanged: {unchanged}.")
    if applied.retired_files:
        click.echo(f"Earlier files retired: {applied.retired_files}.")
    click.echo("This was a dry run: nothing was changed." if applied.dry_run else f"Applied {path}.")


def _percent(chance: float | None) -> str:
    return "-" if chance is None else f"{chance * 100:.3g}%"
