"""Validation errors in one plain line."""

from collections.abc import Mapping, Sequence
from typing import Any

_MOST_CAUSES = 3
_LONGEST_PLACE = 80
_UNION_TAGS = ("pair", "pairs")


def explain(errors: Sequence[Mapping[str, Any]]) -> str:
    """Name the first few causes in pydantic's `errors()`, without quoting the input."""
    # A list whose entry failed is also reported as too short, which would only mislead.
    parents = {tuple(error["loc"][:-1]) for error in errors}
    errors = [error for error in errors if not (error["type"] == "too_short" and error["loc"] in parents)]
    causes = []
    for error in errors[:_MOST_CAUSES]:
        place = ".".join(str(step) for step in error["loc"] if step not in _UNION_TAGS)[:_LONGEST_PLACE]
        message = error["msg"].removeprefix("Value error, ")
        causes.append(f"{place}: {message}" if place else message)
    if len(errors) > _MOST_CAUSES:
        causes.append(f"and {len(errors) - _MOST_CAUSES} more")
    return "; ".join(causes)
