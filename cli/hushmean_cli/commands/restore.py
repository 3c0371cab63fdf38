from pathlib import Path

import click

from hushmean_server.settings import Settings
from hushmean_server.storage.restore import restore


@click.command()
@click.argument("backup", type=click.Path(path_type=Path))
@click.option("--replace", is_flag=True, help="Discard all that the present database holds.")
def command(backup: Path, replace: bool) -> None:
    """Make a backup the SQLite database that HUSHMEAN_DATABASE_URL names. Stop the server first.

    \b
    Example:
      hushmean restore monday.db --replace
    """
    file = restore(backup, Settings.from_environment().database_url, replace=replace)
    click.echo(f"Restored {backup} to {file}")
