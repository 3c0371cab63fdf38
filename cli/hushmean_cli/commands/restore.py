from pathlib import Path

import click

from hushmean_server.settings import Settings
from hushmean_server.storage.restore import restore


@click.command()
@click.argument("backup", type=click.Path(path_type=Path))
def command(backup: Path) -> None:
    """Make a backup the SQLite database that HUSHMEAN_DATABASE_URL names. Stop the server first.

    The database that was there is kept beside it, under another name.

    \b
    Example:
      hushmean restore monday.db
    """
    file, kept = restore(backup, Settings.from_environment().database_url)
    click.echo(f"Restored {backup} to {file}")
    if kept:
        click.echo(f"The database that was there is now {kept}")
