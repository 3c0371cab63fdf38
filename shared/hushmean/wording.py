"""Numbers and lists, in words for people."""

import math
from collections.abc import Sequence

_MOST_NAMED = 4


def rounded(number: float, precision: float) -> str:
    """As many digits as a measurement of this precision deserves."""
    if not (1e-9 < precision < 1e15):
        return f"{number:.6g}"
    return f"{number:z,.{max(0, 1 - math.floor(math.log10(precision)))}f}"


def list_some(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
