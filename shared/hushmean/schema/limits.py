"""What a name, a label and a number may be. Free of pydantic, so that recording does not load it."""

import re
import unicodedata

from hushmean.errors import InputError

LARGEST_NUMBER = 1e100
"""Keeps every square and sum far from overflow."""

NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
_JOINERS = "\u200c\u200d"


def printable(text: str) -> str:
    """With a space for each character that could move a cursor or reorder a line."""
    return "".join(
        each if each.isprintable() or each in _JOINERS or unicodedata.category(each) == "Zs" else " "
        for each in text
    )


def check_name(name: str) -> str:
    """A study's name is a path segment, so it holds nothing that needs escaping."""
    if not (isinstance(name, str) and NAME.fullmatch(name)):
        raise InputError(
            "a study's name is 1 to 64 letters, digits, '.', '_' or '-', and starts with a letter or digit"
        )
    return name


def is_label(label: object) -> bool:
    return isinstance(label, str) and len(label) <= 100 and bool(label.strip()) and printable(label) == label


def check_label(label: str) -> str:
    if not is_label(label):
        raise InputError("a label is 1 to 100 printable characters")
    return label


def check_level(level: float) -> float:
    if not 0.01 <= level < 1:
        raise InputError("level must be at least 0.01 and below 1, such as 0.95")
    return level
