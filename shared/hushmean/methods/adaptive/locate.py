"""From round 1's noisy histograms to a smooth guess at the distribution.

The guess only steers round 2: a poor one costs accuracy, and is never taken as data.
"""

from dataclasses import dataclass

import numpy as np

from hushmean.arrays import Floats
from hushmean.methods.adaptive.shapes import FINEST, RESOLUTIONS, Shapes, build_catalogue
from hushmean.methods.evidence import BitCounts

ZOOM = 8
_PILES = np.array([0.25, 0.45, 0.62, 0.77, 0.88])
"""Shares of users that may sit exactly on a bound, as zeros often do."""
_PARTIAL_TOTALS = np.array([1, 0.8, 0.6, 0.45, 0.3, 0.15])
"""Shares of users that may hold a value at all."""
_STARTS = np.cumsum([0, *RESOLUTIONS])


@dataclass(frozen=True)
class Guess:
    """The plausible shapes for a window of the range, and the chance of each."""

    low: float
    width: float
    shapes: Shapes
    piles: Floats
    """Beside each shape, the share of users on a bound: negative for the lower, positive for the upper."""
    chances: Floats

    @property
    def cell(self) -> float:
        return self.width / FINEST

    def quantile(self, probability: float, belief: float = 0.5) -> float:
        """The `belief` quantile, over the shapes, of the data's `probability` quantile."""
        places = self.shapes.quantiles((probability + np.minimum(self.piles, 0)) / (1 - np.abs(self.piles)))
        place = np.quantile(places, belief, weights=self.chances, method="inverted_cdf")
        return self.low + self.width * float(place)

    def sample_quantiles(self, probabilities: Floats) -> Floats:
        """Each under a shape of its own, taken by its chance in a fixed, well-spread order."""
        spread = np.arange(len(probabilities)) * 0.7548776662 % 1
        rows = np.searchsorted(np.cumsum(self.chances), spread * self.chances.sum())
        piles = self.piles[rows]
        places = self.shapes.take(rows).quantiles(
            (probabilities + np.minimum(piles, 0)) / (1 - np.abs(piles))
        )
        return self.low + self.width * places


def guess_distribution(histograms: list[BitCounts], *, partial: bool) -> Guess:
    """Fit the whole range, then zoom in while the data is narrow and finer histograms exist.

    `partial` allows for devices that set no bit.
    """
    low, span = histograms[0].mechanism.low, histograms[0].mechanism.high - histograms[0].mechanism.low
    by_cells = {histogram.mechanism.cells: histogram for histogram in histograms}
    zoom, start = 1, 0  # The window is 1/zoom of the range, from this cell of its coarsest histogram.
    while True:
        shares, precisions = _read_window(by_cells, zoom, start)
        weighed = _weigh(shares, precisions, partial=partial, with_piles=zoom == 1 and not partial)
        guess = Guess(low + span * start / (ZOOM * zoom), span / zoom, *weighed)
        lowest, highest = guess.quantile(0.1, 0.1), guess.quantile(0.9, 0.9)
        if highest - lowest > ZOOM * guess.cell or FINEST * zoom * ZOOM not in by_cells:
            return guess
        zoom *= ZOOM
        middle = ((lowest + highest) / 2 - low) / span * ZOOM * zoom
        start = min(max(round(middle - ZOOM / 2), 0), ZOOM * zoom - ZOOM)


def _read_window(by_cells: dict[int, BitCounts], zoom: int, start: int) -> tuple[Floats, Floats]:
    """Each bin's measured share and its precision, with the resolutions side by side."""
    shares, precisions = np.zeros((2, _STARTS[-1]))
    for bins, first in zip(RESOLUTIONS, _STARTS, strict=False):
        if histogram := by_cells.get(bins * zoom):
            seen = np.take(histogram.shares, start * bins // ZOOM + np.arange(bins), mode="wrap")
            occupied = np.clip(seen - 2 * histogram.error, 0, 1)
            sampling = 2 * (occupied + 1 / histogram.count) / histogram.count
            # No real data is logistic. Allowing for misfit keeps a large study from chasing its details.
            misfit = 0.004 + 0.09 * occupied
            shares[first : first + bins] = seen
            precisions[first : first + bins] = 1 / (histogram.error**2 + sampling + misfit**2)
    return shares, precisions


def _weigh(
    shares: Floats, precisions: Floats, *, partial: bool, with_piles: bool
) -> tuple[Shapes, Floats, Floats]:
    """The posterior under normal errors. For masses m, the log likelihood is Σ precision·(share·m − m²/2)."""
    catalogue, weighted = build_catalogue(), precisions * shares
    match, energy = catalogue.masses @ weighted, catalogue.square_masses @ precisions
    totals = _PARTIAL_TOTALS[:, None] if partial else np.ones((1, 1))
    fits, piles = [totals * match - totals**2 * energy / 2], [np.zeros(len(totals))]
    for side, bins in ((-1, _STARTS[:-1]), (1, _STARTS[1:] - 1)) if with_piles else ():
        on_bound = np.isin(np.arange(len(shares)), bins)
        pile, rest = _PILES[:, None], 1 - _PILES[:, None]
        alone = pile * weighted[bins].sum() - pile**2 * precisions[bins].sum() / 2
        alone = alone + np.log(_pile_odds(catalogue.shapes, side))
        overlap = catalogue.masses @ (precisions * on_bound)
        fits.append(alone + rest * match - rest**2 * energy / 2 - pile * rest * overlap)
        piles.append(side * _PILES)
    fit = np.vstack(fits)
    chances = catalogue.prior * np.exp(np.maximum(fit - fit.max(), -60))
    variants, rows = np.nonzero(chances > 1e-3 * chances.max())
    return catalogue.shapes.take(rows), np.concatenate(piles)[variants], chances[variants, rows]


def _pile_odds(shapes: Shapes, side: int) -> Floats:
    """Piles go with data that reaches the bound, or with yes-or-no data. Elsewhere they are mostly noise."""
    distances = shapes.modes if side < 0 else 1 - shapes.modes
    scales = shapes.left_scales + shapes.right_scales
    yes_or_no = (distances > 1 - 1 / FINEST) & (scales < 2 / FINEST)
    return np.select([yes_or_no, distances < 6 * scales], [0.3, 0.04], default=0.0003)
