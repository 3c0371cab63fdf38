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
_PILES = np.array([0.25, 0.45, 0.62, 0.77, 0.88])
_PARTIAL_TOTALS = (1, 0.8, 0.6, 0.45, 0.3, 0.15)
_FINEST = RESOLUTIONS[-1]


@dataclass(frozen=True)
class Shapes:
    """Candidates on the range 0 to 1, and the chance of each."""

    modes: Floats
    left_scales: Floats
    right_scales: Floats
    chances: Floats
    piles: Floats
    """The share of users that sit exactly on a bound: negative for the lower, positive for the upper."""

    def quantile(self, probability: float, belief: float = 0.5) -> float:
        """The `belief` quantile, over the candidates, of the data's `probability` quantile."""
        within = (probability + np.minimum(self.piles, 0)) / (1 - np.abs(self.piles))
        left_mass = self.left_scales / (self.left_scales + self.right_scales)
        on_left = within < left_mass
        tail = np.maximum(np.where(on_left, within / left_mass, (1 - within) / (1 - left_mass)) / 2, 0)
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
    weighted = precision * np.concatenate(shares)
    match, energy = masses @ weighted, square_masses @ precision
    totals = np.array(_PARTIAL_TOTALS if partial else [1.0])[:, None]
    fits, piles = [totals * match - totals**2 * energy / 2], [0.0] * len(totals)
    if zoom == 1 and not partial:
        edges = np.cumsum([0, *RESOLUTIONS])
        for side, columns in ((-1, edges[:-1]), (1, edges[1:] - 1)):
            pile, rest = _PILES[:, None], 1 - _PILES[:, None]
            overlap = _bound_masses(side) @ precision[columns]
            fit = pile * weighted[columns].sum() - pile**2 * precision[columns].sum() / 2
            fit = fit + rest * match - rest**2 * energy / 2 - pile * rest * overlap
            fits.append(fit + np.log(K["pile_prior"]))
            piles += (side * _PILES).tolist()
    fit = np.vstack(fits)
    chances = prior.chances * np.exp(fit - fit.max())
    variant, kept = np.nonzero(chances > 1e-3 * chances.max())
    return Shapes(prior.modes[kept], prior.left_scales[kept], prior.right_scales[kept], chances[variant, kept], np.array(piles)[variant])


@cache
def _bound_masses(side: int) -> Floats:
    edges = np.cumsum([0, *RESOLUTIONS])
    masses: Floats = _candidates()[1][:, edges[:-1] if side < 0 else edges[1:] - 1].toarray()
    return masses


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
    return Shapes(*np.hstack(columns), piles=np.zeros(0)), masses, masses.power(2)


def _bin_masses(modes: Floats, left: float, right: float) -> "sparse.csr_array":
    distances = np.linspace(0, 1, _FINEST + 1) - modes[:, None]
    scales = np.where(distances < 0, left, right)
    below = (left + scales * (2 * expit(distances / scales) - 1)) / (left + right)
    below[:, 0], below[:, -1] = 0, 1
    masses = np.hstack([np.diff(below[:, :: _FINEST // bins]) for bins in RESOLUTIONS])
    return sparse.csr_array(np.where(masses > 3e-4, masses, 0))
