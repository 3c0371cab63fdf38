"""A difference as a share of the baseline's size, by Fieller's method."""

import math

from hushmean.inference.fit import Band
from hushmean.schema.estimate import Relative


def relate(difference: Band, arm: Band, baseline: Band, stretch: float) -> Relative | None:
    """None unless the baseline is clear of zero. `stretch` makes one look's limits into anytime ones."""
    # The baseline's error is part of the difference's too.
    overlap = baseline.std_error / (math.hypot(arm.std_error, baseline.std_error) or 1)
    if (once := _find_limits(difference, baseline, overlap)) is None:
        return None
    always = _find_limits(difference.stretched(stretch), baseline.stretched(stretch), overlap)
    low, high = always or (None, None)
    value = difference.value / abs(baseline.value)
    return Relative(value=value, ci_low=once[0], ci_high=once[1], anytime_low=low, anytime_high=high)


def _find_limits(difference: Band, baseline: Band, overlap: float) -> list[float] | None:
    """The two ratios r at which the interval for difference - r * size just reaches zero."""
    size, sign = abs(baseline.value), 1 if baseline.value > 0 else -1
    inward, outward = (baseline.below, baseline.above)[::sign]
    if inward >= size:
        return None
    limits = []
    for side, reach in ((-1, difference.below), (1, difference.above)):
        start, reach = side * difference.value / size, reach / size
        doubt = (inward if start + reach > 0 else outward) / size
        lean = start + side * sign * overlap * reach * doubt
        root = math.sqrt(max(lean**2 - (1 - doubt**2) * (start**2 - reach**2), 0))
        # The two forms are equal, and each is safe where the other divides by zero.
        limit = (
            (lean + root) / (1 - doubt**2)
            if lean >= 0 and doubt < 1
            else (start**2 - reach**2) / (lean - root or 1)
        )
        limits.append(side * limit)
    return limits
