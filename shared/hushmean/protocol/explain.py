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
        steps, message = _reword(error)
        place = ".".join(str(step) for step in steps if step not in _UNION_TAGS)[:_LONGEST_PLACE]
        causes.append(f"{place}: {message}" if place else message)
    causes = list(dict.fromkeys(causes))
    if len(errors) > _MOST_CAUSES:
        causes.append(f"and {len(errors) - _MOST_CAUSES} more")
    return "; ".join(causes)


def _reword(error: Mapping[str, Any]) -> tuple[Sequence[str | int], str]:
    """Where the error is and what it says, without Python's words for things."""
    steps, message = error["loc"], error["msg"].removeprefix("Value error, ")
    if error["type"] == "missing" and steps and isinstance(steps[-1], int):
        return steps[:-1], "needs two numbers, the low end and the high"
    if error["type"] == "extra_forbidden":
        return steps, "there is no such field; check its spelling"
    return steps, message.replace("Tuple ", "List ").replace("tuple", "list").replace(" after validation", "")
