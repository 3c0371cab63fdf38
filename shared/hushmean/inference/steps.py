"""The share of users below each step of each interval's grid, which is the finest that reports tell.

Bounded noise with a window of one is randomised response over the grid's points. So one report speaks for
every step of its interval at once, and the steps' errors go together.
"""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.ndimage import uniform_filter1d

from hushmean.arrays import Floats
from hushmean.inference.mixture import merge_by_users
from hushmean.inference.shares import Shares
from hushmean.mechanisms.piecewise import Piecewise
from hushmean.schema.layout import Interval, Layout

_UNKNOWN = 1e4
"""The variance of a share that nobody was asked about."""
_LEAST_VARIANCE = 1e-10
"""With next to no noise, rounding errors would leave a covariance singular."""


class Steps(NamedTuple):
    edges: Floats
    below: Floats
    """The share of users below a point, averaged over each step."""
    covariance: Floats


def read_steps(shares: Shares) -> Steps:
    split, covariance = _merge(shares) if shares.parts else _split(shares, blurred=False)
    return Steps(split.edges, 1 - split.means, covariance + _LEAST_VARIANCE * np.eye(len(covariance)))


def split_steps(shares: Shares, *, blurred: bool = False) -> Shares:
    """With an interval for each step. A window blurs the steps, so they stay together unless `blurred`."""
    return (_merge(shares) if shares.parts else _split(shares, blurred))[0]


def _merge(shares: Shares) -> tuple[Shares, Floats]:
    """This and `_split` also give the covariance of the means."""
    portions = np.array([portion for portion, _ in shares.parts])
    parts = [_split(part, blurred=False) for _, part in shares.parts]
    own = [index for index, (_, part) in enumerate(shares.parts) if part.layout == shares.layout]
    if not own:
        return _split(shares, blurred=False)
    frame, own_covariance = parts[own[-1]]
    # Each part departs from the frame by its own noise, less the frame's over the same stretch.
    kept, covariance = np.eye(len(frame.means)), np.zeros_like(own_covariance)
    for index, (part, noise) in enumerate(parts):
        if index != own[-1]:
            spread = portions[index] * _overlap(frame.edges, part.edges) * (part.counts > 0)
            kept -= spread @ _overlap(part.edges, frame.edges)
            covariance += spread @ noise @ spread.T
    merged = merge_by_users(frame, [part for part, _ in parts], portions)
    return merged, covariance + kept @ own_covariance @ kept.T


def _split(shares: Shares, blurred: bool) -> tuple[Shares, Floats]:
    variances = np.where(shares.counts > 0, shares.mean_variances, _UNKNOWN)
    if not shares.outputs:
        return shares, np.diag(variances)
    intervals, means, blocks = [], [], []
    for index, (interval, grid) in enumerate(zip(shares.layout.intervals, shares.mechanisms, strict=True)):
        rates, count = shares.outputs.get(index), shares.counts[index]
        if rates is not None and isinstance(grid, Piecewise) and _can_split(grid, blurred):
            below, block = _read_outputs(grid, rates, count)
        else:
            below, block = 1 - shares.means[[index]], np.diag(variances[[index]])
        edges = np.linspace(interval.low, interval.high, len(below) + 1).tolist()
        intervals += [
            Interval.model_construct(low=low, high=high, weight=interval.weight, steps=1)
            for low, high in pairwise(edges)
        ]
        means.append(1 - below)
        blocks.append(block)
    covariance, owners = block_diag(*blocks), np.repeat(np.arange(len(means)), list(map(len, means)))
    counts = shares.counts[owners]
    split = replace(
        shares,
        layout=Layout.model_construct(intervals=tuple(intervals)),
        mechanisms=tuple(shares.mechanisms[owner] for owner in owners),
        means=np.concatenate(means),
        counts=counts,
        variances=np.where(counts > 0, np.diag(covariance) * counts, shares.variances[owners]),
        noise=shares.noise[owners],
        outputs={},
        parts=(),
    )
    return split, covariance


def _can_split(grid: Piecewise, blurred: bool) -> bool:
    fits_in_floats = (grid.high - grid.low) / grid.steps > 8 * math.ulp(max(-grid.low, grid.high))
    return fits_in_floats and (blurred or grid.window == 1)


def _read_outputs(grid: Piecewise, rates: Floats, count: float) -> tuple[Floats, Floats]:
    steps = np.arange(grid.steps) + (grid.window - 1) // 2
    below = (np.cumsum(rates)[steps] - grid.scatter * (steps + 1) / grid.outputs) / (1 - grid.scatter)
    # An output that nobody happened to send is no more certain than those beside it.
    usual = rates.clip(grid.scatter / grid.outputs) + 1 / count / grid.outputs
    usual[1:-1] = np.maximum(usual[1:-1], uniform_filter1d(usual[1:-1], 7))
    reached = np.cumsum(usual)[steps] / usual.sum()
    covariance = np.minimum.outer(reached, reached) - np.outer(reached, reached)
    return below, covariance / count / (1 - grid.scatter) ** 2


def _overlap(edges: Floats, others: Floats) -> Floats:
    """How much of each step lies in each of the others."""
    overlaps: Floats = np.diff(others.clip(edges[:-1, None], edges[1:, None])) / np.diff(edges)[:, None]
    return overlaps
