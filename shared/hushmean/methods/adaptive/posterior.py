"""A mean and its interval, from the posterior of each interval's share."""

import numpy as np
from scipy.special import ndtri

from hushmean.arrays import Floats
from hushmean.inference.fit import Band, normal_reach
from hushmean.inference.paths import sample_shares
from hushmean.inference.pile import sample_each_side
from hushmean.inference.shares import Shares
from hushmean.inference.steps import split_steps

_RAREST_TAIL = 0.005
_MOST_STEPS = 32
"""The paths cannot be much longer."""
_TAIL_MARGIN = 0.75


def posterior_band(shares: Shares, level: float) -> tuple[Band, Floats]:
    """With each interval's median share."""
    draws, noise = _sample_around_grids(shares)
    totals = shares.widths @ draws
    tail = max((1 - level) / 2, _RAREST_TAIL)
    lowest, least, median, most, highest = np.quantile(totals, [tail, 0.025, 0.5, 0.975, 1 - tail]).tolist()
    below, above = median - lowest, highest - median
    # What one side reaches past the other is owed to the tail prior, which can be wrong, so it gets a margin.
    below, above = below + _TAIL_MARGIN * max(below - above, 0), above + _TAIL_MARGIN * max(above - below, 0)
    stretch = normal_reach(level) / normal_reach(1 - 2 * tail)  # For levels past the reach of the paths.
    # A posterior mean moves with a measurement by their covariance over the measurement's variance.
    covariances = (draws - draws.mean(axis=1, keepdims=True)) @ (np.clip(totals, least, most) - median)
    band = Band(
        shares.low + median,
        (most - least) / (2 * normal_reach(0.95)),
        below * stretch,
        above * stretch,
        np.clip(
            covariances / len(totals) / noise, 0, 3 * shares.widths
        ),  # It may speak for its neighbours too.
        level,
    )
    return band, np.median(draws, axis=1)


def _sample_around_grids(shares: Shares) -> tuple[Floats, Floats]:
    """A fine core's steps show how users thin out toward the rings. Its own mean needs no smoothing."""
    core = shares.layout.core
    split = split_steps(shares) if 1 < shares.mechanisms[core].steps <= _MOST_STEPS else shares
    if len(split.means) == len(shares.means):
        return sample_each_side(shares)
    draws, noise = sample_shares(split)
    rows = np.searchsorted(split.edges, shares.edges[:-1])
    draws, noise, count = draws[rows], noise[rows], draws.shape[1]
    noise[core] = shares.mean_variances[core]
    spread = ndtri((np.arange(count) + 0.5) / count)  # The paths are in no order.
    draws[core] = shares.means[core] + np.sqrt(noise[core]) * spread
    return draws, noise
