"""Keeping a figure within what it can be, such as a share within 0 and 1."""

import math


def clip_figure(
    value: float, low: float, high: float, within: tuple[float, float]
) -> tuple[float, float, float]:
    """The value and its interval, which keeps some width even if noise took all of it past a limit.

    There the interval holds whatever is nearly as likely as the limit itself, in the manner of Feldman and
    Cousins 1998. That includes all of the clipped interval, so it covers at least as often.
    """
    floor, ceiling = within
    if value < floor:
        high = value + math.hypot(floor - value, high - value)
    elif value > ceiling:
        low = value - math.hypot(value - ceiling, value - low)
    value, low, high = (float(min(max(each, floor), ceiling)) for each in (value, low, high))
    return value, low, high
