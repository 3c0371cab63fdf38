"""Naming the file that declares metrics."""

from pathlib import Path

import click

DEFAULT_FILE = "hushmean.toml"

metrics_file_argument = click.argument(
    "path", metavar="[FILE]", type=click.Path(dir_okay=False, path_type=Path), default=DEFAULT_FILE
)
