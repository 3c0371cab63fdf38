"""What holds for any data: the capped mean, and limits on the mean itself.

The share of users beyond a point can only fall outward. So on each side of the caps, the outer intervals add
no less than nothing, and no more than if they all had their pooled share, which leans inward.
"""

import numpy as np

from hushmean.arrays import Bools, Floats
from hushmean.inference.fit import Capping, linear_band, normal_reach, plain_band
from hushmean.inference.shares import Shares

_BEYOND_CHANCE = 0.999
_MORE_VARIANCE = 1.25
_PLAIN_RISK = 0.2
"""Each limit is the tighter of two, and they share its risk. The plain sum wins only with many far users."""


def measure_capping(shares: Shares, level: float) -> Capping:
    first, last = shares.layout.capped_span
    index = np.arange(len(shares.widths))
    inner = shares.widths * ((first <= index) & (index <= last))
    low, high = shares.layout.intervals[first].low, shares.layout.intervals[last].high
    capped = linear_band(shares, inner, low, level)
    if last - first == index[-1]:
        return Capping(low, high, capped, (capped,), (capped,), measured=shares)
    left, right = _pool_beyond(shares, first, last)
    far_below = _most_share(shares, left, index < first, 1 - shares.means, level)
    far_above = _most_share(shares, right, index > last, shares.means, level)
    first, last = _choose_cut(shares)
    left, right = _pool_beyond(shares, first, last)
    inner, start = shares.widths * ((first <= index) & (index <= last)), shares.layout.intervals[first].low
    pooled_level, plain_level = (1 - (1 - level) * risk for risk in (1 - _PLAIN_RISK, _PLAIN_RISK))
    plain = plain_band(shares, plain_level)
    return Capping(
        low,
        high,
        capped,
        floors=(linear_band(shares, inner + left, shares.low, pooled_level), plain),
        ceilings=(linear_band(shares, inner + right, start, pooled_level), plain),
        far_below=far_below,
        far_above=far_above,
        measured=shares,
    )


def is_plausible(mean: float, shares: Shares) -> bool:
    low, high = measure_capping(shares, _BEYOND_CHANCE).limits
    return low <= mean <= high


def _choose_cut(shares: Shares) -> tuple[int, int]:
    """The first and last interval to count in full, from the layout alone.

    Each ring that is left out of a pool takes some of its lean with it, and adds some noise.
    """
    first, last = shares.layout.capped_span

    def count_rings(side: slice, outward: int) -> int:
        widths, weights = shares.widths[side][::outward], shares.weights[side][::outward]
        counted = np.cumsum(widths**2 / weights) - widths**2 / weights
        variances = counted + np.cumsum(widths[::-1])[::-1] ** 2 / np.cumsum(weights[::-1])[::-1]
        return max(int((variances <= _MORE_VARIANCE * variances[:1]).sum()) - 1, 0)

    return first - count_rings(slice(first), -1), last + count_rings(slice(last + 1, None), 1)


def _pool_beyond(shares: Shares, first: int, last: int) -> tuple[Floats, Floats]:
    left, right = np.zeros((2, len(shares.widths)))
    left[:first], right[last + 1 :] = _pool(shares, slice(first), -1), _pool(shares, slice(last + 1, None), 1)
    return left, right


def _pool(shares: Shares, side: slice, outward: int) -> Floats:
    """A side's width, dealt out to its intervals by their reports. No interval outweighs one inside it."""
    widths, counts = shares.widths[side], shares.counts[side]
    density = shares.weights[side] / widths
    masses = counts * np.minimum.accumulate(density[::outward])[::outward] / density
    return masses * float(widths.sum() / masses.sum()) if masses.any() else widths


def _most_share(shares: Shares, pool: Floats, side: Bools, beyond: Floats, level: float) -> float:
    """An upper limit on the share of users at the bound, or its equal in users part of the way there."""
    if not side.any():
        return 0.0
    most = np.where(shares.counts > 0, beyond, 1)
    limits = [
        (max(float(factors @ most), 0) + normal_reach(level) * np.sqrt(factors**2 @ shares.mean_variances))
        / factors.sum()
        for factors in (pool, shares.widths * side)
    ]
    return float(min(1, *limits))
