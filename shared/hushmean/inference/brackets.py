"""Where a percentile can be if the users in a step are bunched, in a way that no report could show.

Reports give the share of users below a point only as its mean over each step. Here a step's users are
spread evenly only as thickly as those on either side of it. The others are wherever they would move the
percentile most. So a bracket is wide beside a pile, and costs little on a smooth slope.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from hushmean.arrays import Floats

_WITHIN = np.linspace(1e-9, 1, 65)
"""Places across a step."""


def bracket_rank(edges: Floats, below: Floats, margins: Floats, rank: float) -> tuple[float, float]:
    """`below` is the share's mean over each step, give or take `margins`."""
    below = isotonic_regression(below).x.clip(0, 1)
    lowest = -_find_highest(-edges[::-1], 1 - below[::-1], margins[::-1], 1 - rank)
    return lowest, _find_highest(edges, below, margins, rank)


def _find_highest(edges: Floats, below: Floats, margins: Floats, rank: float) -> float:
    widths = np.diff(edges)
    densities = np.pad(np.diff(below) / np.diff(edges[1:] - widths / 2), 2, mode="edge")
    around = np.sqrt(densities[:-3] * densities[3:])
    even = widths * np.min([densities[1:-2], densities[2:-1], around], axis=0)
    starts = np.cumsum(even) - even
    bunched = np.maximum.accumulate([0, *(below - starts - even / 2), 1 - even.sum()])[:, None]
    before, own, after = bunched[:-2], bunched[1:-1], bunched[2:]
    # The share is least at a place if all who can be are just past it, and the step's mean is still kept.
    least = np.maximum(before, after - (after - own) / _WITHIN) + even[:, None] * _WITHIN
    is_past = (least + (starts - margins)[:, None] >= rank).ravel()
    places = np.append(edges[:-1, None] + widths[:, None] * _WITHIN, edges[-1])
    return float(places[np.argmin(np.cumsum(np.append(0, is_past) - 0.5))])
