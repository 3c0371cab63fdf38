"""The options of a command that runs metrics on an event log."""

import functools
from pathlib import Path
from typing import Any

import click

from hushmean.metrics.file import load_metrics
from hushmean_cli.arguments.study import Command
from hushmean_cli.files import ReadOptions
from hushmean_cli.files.arguments import log_options
from hushmean_cli.trials.event_log import LogColumns, read_log

_PICTURES = (".png", ".svg", ".pdf")


class WithMetrics(click.Command):
    """A command that gives way to another for an event log, since the two share few options."""

    def __init__(self, *arguments: Any, for_metrics: click.Command, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self._for_metrics = for_metrics

    def make_context(
        self, info_name: str | None, args: list[str], parent: click.Context | None = None, **extra: Any
    ) -> click.Context:
        if any(each.partition("=")[0] in ("--metrics", "--time") for each in args):
            return self._for_metrics.make_context(info_name, args, parent, **extra)
        return super().make_context(info_name, args, parent, **extra)


def with_log(command: Command) -> Command:
    """Adds the file and its columns, and passes the command the `metrics` and the `log`."""

    @log_options
    @click.option("--metrics", required=True, metavar="TOML", help="The file that declares the metrics.")
    @click.option("--time", required=True, metavar="COL", help="When the event happened.")
    @click.option("--event", metavar="COL", help="The event's name. Not needed if the metrics use only one.")
    @click.option(
        "--value",
        "values",
        multiple=True,
        metavar="COL",
        help="The event's number or label. Repeat it if events keep theirs in different columns.",
    )
    @click.option("--group", metavar="COL", help="The group, or arm, that goes with a start.")
    @functools.wraps(command)
    def prepared(file: str, metrics: str, read_options: ReadOptions, **options: Any) -> Any:
        declared = load_metrics(metrics)
        columns = LogColumns(**{name: options.pop(name) for name in LogColumns.__dataclass_fields__})
        return command(declared, read_log(file, declared, columns, read_options), **options)

    return prepared


def _check_picture(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
    if path and path.suffix.lower() not in _PICTURES:
        raise click.BadParameter(f"must end in one of {', '.join(_PICTURES)}")
    if path and not path.parent.is_dir():
        raise click.BadParameter(f"there is no folder {str(path.parent)!r}")
    return path


plot_option = click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    is_flag=False,
    flag_value="metrics.png",
    callback=_check_picture,
    metavar="[PICTURE]",
    help="Draw truth beside estimate, in metrics.png or the file named.",
)
