"""The command-line side of the reader, shared by every command that takes a file."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import click

from hushmean_cli.files.options import ReadOptions
from hushmean_cli.files.panel import Panel

Result = TypeVar("Result")


def file_options(command: Callable[..., Result]) -> Callable[..., Result]:
    """Add FILE, --user and the reader's options; pass on `file`, `user` and `read_options`."""

    @click.argument("file")
    @click.option("--user", required=True, metavar="COL", help="Column that says whose row it is.")
    @functools.wraps(command)
    def with_read_options(*arguments: Any, **named: Any) -> Result:
        return command(*arguments, read_options=ReadOptions(), **named)

    return with_read_options


def report_skipped(panel: Panel) -> None:
    if panel.skipped:
        rows = "row" if panel.skipped == 1 else "rows"
        click.echo(f"skipped {panel.skipped:,} {rows} with a missing value", err=True)
