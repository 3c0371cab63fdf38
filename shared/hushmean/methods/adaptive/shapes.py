"""From noisy histograms to a smooth guess at the distribution.

Candidates are two-piece logistic shapes of every place, scale and skew, clipped to the range. The guess
only steers round 2: a poor one costs accuracy, and is never taken as data.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse
from scipy.special import expit, logit

from hushmean.arrays import Floats
from hushmean.methods.adaptive.knobs import K
from hushmean.methods.evidence import BitCounts

RESOLUTIONS = (8, 64, 512)
ZOOM = 8
_SKEWS = np.array([1 / 8, 1 / 2.5, 1, 2.5, 8])
_FINEST = RESOLUTIONS[-1]


@dataclass(frozen=True)
class Shapes:
    """Candidates on the range 0 to 1, and the chance of each."""

    modes: Floats
    left_scales: Floats
    right_scales: Floats
    chances: Floats

    def quantile(self, probability: float, belief: float = 0.5) -> float:
        """The `belief` quantile, over the candidates, of the data's `probability` quantile."""
        left_mass = self.left_scales / (self.left_scales + self.right_scales)
        on_left = probability < left_mass
        tail = np.where(on_left, probability / left_mass, (1 - probability) / (1 - left_mass)) / 2
        places = self.modes + np.where(on_left, self.left_scales, -self.right_scales) * logit(tail)
        order = np.argsort(places, kind="stable")
        cumulative = np.cumsum(self.chances[order])
        return float(np.clip(places[order[np.searchsorted(cumulative, belief * cumulative[-1])]], 0, 1))


@dataclass(frozen=True)
class Guess:
    """Shapes that fit a window of the range."""

    shapes: Shapes
    low: float
    width: float

    @property
    def cell(self) -> float:
        return self.width / _FINEST

    def quantile(self, probability: float, belief: float = 0.5) -> float:
        return self.low + self.width * self.shapes.quantile(probability, belief)


def guess_distribution(histograms: list[BitCounts], *, partial: bool) -> Guess:
    """Fit the whole range, then zoom in while the data is narrow and finer histograms exist.

    `partial` allows for devices that set no bit.
    """
    mechanism = histograms[0].mechanism
    by_cells = {histogram.mechanism.cells: histogram for histogram in histograms}
    zoom, start = 1, 0  # The window is 1/zoom of the range, from this cell of its coarsest histogram.
    while True:
        width = (mechanism.high - mechanism.low) / zoom
        shapes = _weigh(by_cells, zoom, start, partial)
        lowest, highest = shapes.quantile(0.1, 0.1), shapes.quantile(0.9, 0.9)
        if highest - lowest > 8 / _FINEST or _FINEST * zoom * ZOOM not in by_cells:
            return Guess(shapes, mechanism.low + width * start / ZOOM, width)
        middle = start * ZOOM + (lowest + highest) / 2 * ZOOM**2
        zoom *= ZOOM
        start = min(max(round(middle - ZOOM / 2), 0), ZOOM * zoom - ZOOM)


def _weigh(by_cells: dict[int, BitCounts], zoom: int, start: int, partial: bool) -> Shapes:
    shares, precisions = [], []
    for bins in RESOLUTIONS:
        histogram = by_cells.get(bins * zoom)
        if histogram is None:
            shares.append(np.zeros(bins))
            precisions.append(np.zeros(bins))
            continue
        seen = np.take(histogram.shares, start * bins // ZOOM + np.arange(bins), mode="wrap")
        occupied = np.clip(seen - 2 * histogram.error, 0, 1)
        # No real data is logistic. Allowing for misfit keeps a large study from chasing its details.
        misfit = K["misfit0"] + K["misfit1"] * occupied
        shares.append(seen)
        precisions.append(
            1 / (histogram.error**2 + 2 * (occupied + 1 / histogram.count) / histogram.count + misfit**2)
        )
    prior, masses, square_masses = _candidates()
    precision = np.concatenate(precisions)
    match, energy = masses @ (precision * np.concatenate(shares)), square_masses @ precision
    totals = np.array([1, 0.8, 0.6, 0.45, 0.3, 0.15] if partial else [1.0])[:, None]
    log_likelihood = totals * match - totals**2 * energy / 2
    chances = prior.chances * np.exp(log_likelihood - log_likelihood.max()).sum(axis=0)
    kept = chances > 1e-4 * chances.max()
    return Shapes(prior.modes[kept], prior.left_scales[kept], prior.right_scales[kept], chances[kept])


@cache
def _candidates() -> tuple[Shapes, "sparse.csr_array", "sparse.csr_array"]:
    """The prior, each shape's mass in each bin of every resolution, and those masses squared."""
    columns, blocks = [], []
    for scale in np.geomspace(0.25 / _FINEST, 0.7, 22):
        step = max(min(scale * 0.8, 0.04), 0.5 / _FINEST)
        modes = np.linspace(
            -min(scale, 0.3), 1 + min(scale, 0.3), round((1 + 2 * min(scale, 0.3)) / step) + 1
        )
        # Counts, prices and durations crowd against a bound far more often than chance would have it.
        near_bound = np.minimum(modes, 1 - modes) < 3 * scale
        places = 1 / len(modes) + 2 * K["edge_prior"] * near_bound / near_bound.sum()
        for skew in _SKEWS if scale > 0.5 / _FINEST else [1.0]:
            left, right = 2 * scale / (1 + skew), 2 * scale * skew / (1 + skew)
            chance = places * K["skew_prior"] ** abs(np.log(skew)) * scale ** K["scale_pow"]
            columns.append(np.stack(np.broadcast_arrays(modes, left, right, chance)))
            blocks.append(_bin_masses(modes, left, right))
    masses = sparse.vstack(blocks, format="csr")
    return Shapes(*np.hstack(columns)), masses, masses.power(2)


def _bin_masses(modes: Floats, left: float, right: float) -> "sparse.csr_array":
    distances = np.linspace(0, 1, _FINEST + 1) - modes[:, None]
    scales = np.where(distances < 0, left, right)
    below = (left + scales * (2 * expit(distances / scales) - 1)) / (left + right)
    below[:, 0], below[:, -1] = 0, 1
    masses = np.hstack([np.diff(below[:, :: _FINEST // bins]) for bins in RESOLUTIONS])
    return sparse.csr_array(np.where(masses > 3e-4, masses, 0))
