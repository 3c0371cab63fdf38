from pathlib import Path

import click

from hushmean_server.settings import Settings
from hushmean_server.storage.backup import back_up


@click.command()
@click.argument("destination", type=click.Path(path_type=Path))
def command(destination: Path) -> None:
    """Copy the SQLite database that HUSHMEAN_DATABASE_URL names, while the server runs.

    `hushmean restore` puts the copy back.

    \b
    Example:
      hushmean backup monday.db
    """
    back_up(Settings.from_environment().database_url, destination)
    click.echo(f"Backed up to {destination}")
