"""What a name, a label and a number may be. Free of pydantic, so that recording does not load it."""

import re

from hushmean.errors import InputError

LARGEST_NUMBER = 1e100
"""Keeps every square and sum far from overflow."""

NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")


def check_name(name: str) -> str:
    """A study's name is a path segment, so it holds nothing that needs escaping."""
    if not (isinstance(name, str) and NAME.fullmatch(name)):
        raise InputError(
            "a study's name is 1 to 64 letters, digits, '.', '_' or '-', and starts with a letter or digit"
        )
    return name


def check_label(label: str) -> str:
    if not (isinstance(label, str) and 0 < len(label) <= 100 and label.isprintable() and label.strip()):
        raise InputError("a label is 1 to 100 printable characters")
    return label


def check_level(level: float) -> float:
    if not 0 < level < 1:
        raise InputError("level must be between 0 and 1, such as 0.95")
    return level
