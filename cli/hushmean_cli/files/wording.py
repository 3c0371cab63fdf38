"""Pieces of the reader's messages, which stay one short line whatever the file holds."""

from collections.abc import Iterable

from hushmean.errors import InputError

_LONGEST_CELL = 40
_LONGEST_LIST = 50


class Cause(str):
    """A note that also goes with any later error, which it may explain."""


def quoted(text: str) -> str:
    # repr escapes line ends and terminal control codes.
    return repr(text if len(text) <= _LONGEST_CELL else text[:_LONGEST_CELL] + "...")


def listed(names: Iterable[str]) -> str:
    shown = [quoted(name) for name in names]
    rest = len(shown) - _LONGEST_LIST
    return ", ".join(shown[:_LONGEST_LIST]) + (f" and {rest:,} more" if rest > 0 else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def cell_error(row: int, column: str, problem: str) -> InputError:
    return InputError(f"row {row}, column {quoted(column)}: {problem}")
