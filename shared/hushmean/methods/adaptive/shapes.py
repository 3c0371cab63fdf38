"""The candidates that round 1 chooses among: two-piece logistics of every place, scale and skew."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse
from scipy.special import expit, logit

from hushmean.arrays import Floats, Ints

RESOLUTIONS = (8, 64, 512)
FINEST = RESOLUTIONS[-1]
STARTS = np.cumsum([0, *RESOLUTIONS])
"""Of each resolution's bins, when all are side by side."""
_SKEWS = (1 / 8, 1 / 2.5, 1, 2.5, 8)
_NEAR_BOUND_ODDS = 0.3
_NEGLIGIBLE_MASS = 3e-4


@dataclass(frozen=True)
class Shapes:
    """Distributions on the range 0 to 1. What falls outside counts as the nearer end."""

    modes: Floats
    left_scales: Floats
    right_scales: Floats

    def take(self, rows: Ints) -> "Shapes":
        return Shapes(self.modes[rows], self.left_scales[rows], self.right_scales[rows])

    def quantiles(self, probabilities: Floats) -> Floats:
        left_mass = self.left_scales / (self.left_scales + self.right_scales)
        on_left = probabilities < left_mass
        tails = np.where(on_left, probabilities / left_mass, (1 - probabilities) / (1 - left_mass)) / 2
        offsets = np.where(on_left, self.left_scales, -self.right_scales) * logit(np.maximum(tails, 0))
        places: Floats = np.clip(self.modes + offsets, 0, 1)
        return places


@dataclass(frozen=True)
class Catalogue:
    shapes: Shapes
    prior: Floats
    masses: sparse.csr_array
    """Each shape's mass in each bin, with the resolutions side by side."""
    square_masses: sparse.csr_array


@cache
def build_catalogue() -> Catalogue:
    columns, blocks = [], []
    for scale in np.geomspace(0.25 / FINEST, 0.7, 22):
        step, overhang = max(min(0.8 * scale, 0.04), 0.5 / FINEST), min(scale, 0.3)
        modes = np.linspace(-overhang, 1 + overhang, round((1 + 2 * overhang) / step) + 1)
        # Counts, prices and durations crowd against a bound far more often than chance would have it.
        near_bound = np.minimum(modes, 1 - modes) < 3 * scale
        places = 1 / len(modes) + _NEAR_BOUND_ODDS * near_bound / near_bound.sum()
        for skew in _SKEWS if scale > 0.5 / FINEST else [1.0]:
            left, right = 2 * scale / (1 + skew), 2 * scale * skew / (1 + skew)
            columns.append(
                np.stack(np.broadcast_arrays(modes, left, right, places / max(skew, 1 / skew) ** 0.5))
            )
            blocks.append(_bin_masses(modes, left, right))
    masses = sparse.vstack(blocks, format="csr")
    *parameters, prior = np.hstack(columns)
    squares = sparse.csr_array((masses.data**2, masses.indices, masses.indptr), masses.shape)
    return Catalogue(Shapes(*parameters), prior, masses, squares)


def _bin_masses(modes: Floats, left: float, right: float) -> sparse.csr_array:
    distances = np.linspace(0, 1, FINEST + 1) - modes[:, None]
    scales = np.where(distances < 0, left, right)
    below = (left + scales * (2 * expit(distances / scales) - 1)) / (left + right)
    below[:, 0], below[:, -1] = 0, 1
    masses = np.hstack([np.diff(below[:, :: FINEST // bins]) for bins in RESOLUTIONS])
    return sparse.csr_array(np.where(masses > _NEGLIGIBLE_MASS, masses, 0))
