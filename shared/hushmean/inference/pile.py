"""When most users share one value, as zeros often do. That says nothing of where the others are.

A pile inside the bounds is a bound to the users on each side of it, so each side is read by itself.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from hushmean.arrays import Floats
from hushmean.inference.fit import Band, normal_reach
from hushmean.inference.paths import find_middle, sample_shares
from hushmean.inference.shares import Shares
from hushmean.schema.layout import Layout


def surrounds_pile(shares: Shares) -> bool:
    """A mean's layout marks a pile by giving it an interval that is narrower than those beside it."""
    core, widths = shares.layout.core, shares.widths
    return 0 < core < len(widths) - 1 and widths[core] < 0.95 * min(widths[core - 1], widths[core + 1])


def sample_each_side(shares: Shares) -> tuple[Floats, Floats]:
    """As `sample_shares`, but with no link across a pile."""
    if not surrounds_pile(shares):
        return sample_shares(shares)
    core = shares.layout.core
    (left, left_noise), (right, right_noise) = (
        sample_shares(_take(shares, side)) for side in (slice(core), slice(core + 1, None))
    )
    right = np.roll(right, 1, axis=1)  # Both sides are read at the same fixed points.
    ends, noise = np.sort([right[0], left[-1]], axis=0), shares.mean_variances[core] or 1
    scatter = np.sqrt(noise) * np.roll(ndtri((np.argsort(np.argsort(right[0])) + 0.5) / right.shape[1]), 1)
    pile = np.clip(shares.means[core] + scatter, *ends)
    return np.vstack([left, pile, right]), np.concatenate([left_noise, [noise], right_noise])


def find_unseen_sides(shares: Shares) -> list[slice]:
    """The intervals on each side of a pile, unless the reports show the other users thinning out."""
    count, core = len(shares.means), shares.layout.core
    if surrounds_pile(shares):
        sides = [(slice(core), -1), (slice(core + 1, None), 1)]
    elif (middle := find_middle(shares)) in (0, count - 1):
        sides = [(slice(None), -1 if middle else 1)]
    else:
        return []
    return [] if any(_thins_out(shares, *each) for each in sides) else [side for side, _ in sides]


def allow_two_values(band: Band, measured: Shares, fitted: Floats, sides: list[slice]) -> Band:
    """Also cover the others' all being on a side's far bound, which gives its intervals one share."""
    wide = band
    for side in sides:
        counts, widths = measured.counts[side], measured.widths[side]
        if counts.any():
            factors = widths.sum() * counts / counts.sum()
            reach = normal_reach(band.level) * float(np.sqrt(factors**2 @ measured.mean_variances[side]))
            shift = float(factors @ measured.means[side] - widths @ fitted[side])
            wide = wide.widened(below=reach - shift, above=reach + shift)
    return wide


def _thins_out(shares: Shares, side: slice, outward: int) -> bool:
    counts, total = shares.counts[side], float(shares.counts[side].sum())
    if not total:
        return False
    passed = (np.cumsum(counts[::outward]) - counts[::outward] / 2)[::outward] / total
    nearness = -np.log(np.maximum(passed, 1 / total))
    contrast = counts * (nearness - counts @ nearness / total) * outward
    error = np.sqrt(contrast**2 @ shares.mean_variances[side])
    return bool(contrast @ shares.means[side] > normal_reach(0.99) * error)


def _take(shares: Shares, side: slice) -> Shares:
    return replace(
        shares,
        layout=Layout(intervals=shares.layout.intervals[side]),
        mechanisms=shares.mechanisms[side],
        means=shares.means[side],
        counts=shares.counts[side],
        variances=shares.variances[side],
        noise=shares.noise[side],
    )
