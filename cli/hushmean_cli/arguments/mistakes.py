"""Mistakes on the command line, explained in the command line's own words."""

import re
from collections.abc import Iterable

import click
from pydantic import ValidationError

from hushmean.protocol.explain import explain
from hushmean.wording import find_close

# The fields that no one flag stands for. Any other is its flag, with dashes.
_PLACES = {
    "name": "name",
    "columns": "columns",
    "groups": "groups",
    "categories": "categories",
    "percentiles": "--percentile",
    "points": "--point",
}
_FIELDS = re.compile(r"\b(opens_at|round[12]_deadline|hard_limits|fixed_groups|expected_users|min_reports)\b")
_TIME = "must be a date, such as 2030-01-31, or a time with a zone, such as 2030-01-31T12:00:00Z"


def suggest(typed: str, names: Iterable[str]) -> str:
    """The end of an error message, or nothing if no name is close."""
    return f"; did you mean {close!r}?" if (close := find_close(typed, names)) else ""


class SuggestingGroup(click.Group):
    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        names = self.list_commands(ctx)
        if args[0] not in names and not args[0].startswith("-") and not ctx.resilient_parsing:
            hint = suggest(args[0], names) or f"; the commands are {', '.join(names)}"
            raise click.UsageError(f"{ctx.command_path} has no command {args[0]!r}{hint}")
        return super().resolve_command(ctx, args)


def explain_options(error: ValidationError) -> str:
    """Each cause under its flag, without the path to it inside the document."""
    causes = []
    for each in error.errors():
        if each["type"] == "too_short":  # Only ever the echo of an entry that failed.
            continue
        message = name_flags(each["msg"].replace("Input should", "must"))
        if each["type"] == "too_long":
            message = "there can be at most {max_length:,}, not {actual_length:,}".format(**each["ctx"])
        elif each["type"].startswith(("datetime", "timezone")):
            message = _TIME
        place = [_PLACES.get(str(name)) or _flag(str(name)) for name in each["loc"][:1]]
        if (cause := {"type": each["type"], "loc": tuple(place), "msg": message}) not in causes:
            causes.append(cause)
    return explain(causes or error.errors())


def name_flags(message: str) -> str:
    return _FIELDS.sub(lambda match: _flag(match[0]), message)


def _flag(field: str) -> str:
    return f"--{field.replace('_', '-')}"
