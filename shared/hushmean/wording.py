"""Numbers and lists, in words for people."""

import difflib
import math
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, Context

_MOST_NAMED = 4


def rounded(number: float, precision: float) -> str:
    """As many digits as a measurement of this precision deserves."""
    if not (1e-9 < precision < 1e15):
        return f"{number:.6g}"
    return f"{number:z,.{max(0, 1 - math.floor(math.log10(precision)))}f}"


def rounded_up(limit: float) -> str:
    """To two significant digits, so that "up to" stays true."""
    digits = Context(prec=2, rounding=ROUND_CEILING).create_decimal(f"{limit:.12g}")
    return f"{digits:,f}" if 1e-6 < limit < 1e15 else f"{digits:g}"


def list_some(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def find_close(typed: str, names: Iterable[str]) -> str | None:
    """The name that `typed` is most likely a slip for."""
    spellings = {name.lower(): name for name in names}
    close = difflib.get_close_matches(typed.lower(), spellings, n=1)
    close = close or [name for name in spellings if typed and name.startswith(typed.lower())]
    return spellings[close[0]] if close else None


def count_of(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
