"""The command-line side of the reader, shared by every command that takes a file."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import click

from hushmean_cli.files.epochs import TIME_UNITS
from hushmean_cli.files.options import ReadOptions
from hushmean_cli.files.panel import Panel
from hushmean_cli.files.wording import counted

Result = TypeVar("Result")

# Words for the characters that are awkward to type in a shell.
_DELIMITERS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " "}
_DECIMALS = {"point": ".", "comma": ","}


def file_options(command: Callable[..., Result]) -> Callable[..., Result]:
    """Add FILE, --user and the reader's options; pass on `file`, `user` and `read_options`."""

    @log_options
    @click.option("--event", metavar="[COL=]NAME", help="Keep only the rows of this event.")
    @functools.wraps(command)
    def with_event(*arguments: Any, read_options: ReadOptions, event: str | None, **named: Any) -> Result:
        return command(*arguments, read_options=replace(read_options, event=event), **named)

    return with_event


def log_options(command: Callable[..., Result]) -> Callable[..., Result]:
    """The same without --event, for a command that reads every event."""

    @click.argument("file")
    @click.option("--user", required=True, metavar="COL", help="Column that says whose row it is.")
    @click.option("--sheet", metavar="NAME", help="Sheet to read, if several have the columns.")
    @click.option("--encoding", metavar="NAME", help="Text encoding, such as cp1251.  [default: detected]")
    @click.option("--delimiter", metavar="CHAR", help="Cell separator, or 'tab'.  [default: detected]")
    @click.option("--decimal", metavar="point|comma", help="Decimal mark.  [default: detected]")
    @click.option("--date-order", metavar="dmy|mdy", help="How to read a date such as 01/02/2024.")
    @click.option(
        "--time-unit",
        metavar="|".join(TIME_UNITS),
        help="What a time that is written as a number counts, since 1970 or as a spreadsheet does.",
    )
    @functools.wraps(command)
    def with_read_options(
        *arguments: Any,
        sheet: str | None,
        encoding: str | None,
        delimiter: str | None,
        decimal: str | None,
        date_order: str | None,
        time_unit: str | None,
        **named: Any,
    ) -> Result:
        options = ReadOptions(
            encoding=encoding,
            delimiter=_DELIMITERS.get(delimiter or "", delimiter),
            decimal=_DECIMALS.get(decimal or "", decimal),
            sheet=sheet,
            date_order=date_order,
            time_unit=time_unit,
        )
        return command(*arguments, read_options=options, **named)

    return with_read_options


def report_skipped(panel: Panel) -> None:
    """Tell standard error how many rows were skipped, and what the reader assumed."""
    if panel.skipped:
        click.echo(f"skipped {counted(panel.skipped, 'row')} with a missing value", err=True)
    for note in panel.notes:
        click.echo(f"note: {note}", err=True)
