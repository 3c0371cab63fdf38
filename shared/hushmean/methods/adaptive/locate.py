"""From round 1's noisy histograms to a smooth guess at the distribution.

The guess only steers round 2: a poor one costs accuracy, and is never taken as data.
"""

from dataclasses import dataclass

import numpy as np

from hushmean.arrays import Floats
from hushmean.methods.adaptive.pile_sites import BOUNDS, EVERYONE, Site, list_inner_sites, pile_odds
from hushmean.methods.adaptive.shapes import FINEST, RESOLUTIONS, STARTS, Shapes, build_catalogue
from hushmean.methods.evidence import BitCounts

ZOOM = 8
_PARTIAL_TOTALS = np.array([1, 0.8, 0.6, 0.45, 0.3, 0.15])
"""Shares of users that may hold a value at all."""


@dataclass(frozen=True)
class Guess:
    """The plausible shapes for a window of the range, and the chance of each."""

    low: float
    width: float
    shapes: Shapes
    piles: Floats
    """Beside each shape, the share of users on one value."""
    places: Floats
    """Where that is, from 0 to 1."""
    chances: Floats

    @property
    def cell(self) -> float:
        return self.width / FINEST

    def quantile(self, probability: float, belief: float = 0.5) -> float:
        """The `belief` quantile, over the shapes, of the data's `probability` quantile."""
        places = _find_quantiles(self.shapes, self.piles, self.places, probability)
        place = np.quantile(places, belief, weights=self.chances, method="inverted_cdf")
        return self.low + self.width * float(place)

    def sample_quantiles(self, probabilities: Floats) -> Floats:
        """Each under a shape of its own, taken by its chance in a fixed, well-spread order."""
        spread = np.arange(len(probabilities)) * 0.7548776662 % 1
        rows = np.searchsorted(np.cumsum(self.chances), spread * self.chances.sum())
        places = _find_quantiles(self.shapes.take(rows), self.piles[rows], self.places[rows], probabilities)
        return self.low + self.width * places

    @property
    def has_inner_pile(self) -> bool:
        """With other users well away from it, whom a closer look would lose."""
        inner = (self.piles < EVERYONE) & (self.places > 0) & (self.places < 1)
        wide = self.shapes.left_scales + self.shapes.right_scales > 4 / FINEST
        return bool(self.chances @ (inner & wide) > self.chances.sum() / 2)


def _find_quantiles(shapes: Shapes, piles: Floats, places: Floats, probabilities: Floats | float) -> Floats:
    past, short = (shapes.quantiles((probabilities - taken) / (1 - piles)) for taken in (piles, 0))
    return np.clip(places, past, short)


def guess_distribution(histograms: list[BitCounts], *, partial: bool, inner_piles: bool = False) -> Guess:
    """Fit the whole range, then zoom in while the data is narrow and finer histograms exist.

    `partial` allows for devices that set no bit, and `inner_piles` for a pile away from the bounds.
    """
    low, span = histograms[0].mechanism.low, histograms[0].mechanism.high - histograms[0].mechanism.low
    by_cells = {histogram.mechanism.cells: histogram for histogram in histograms}
    zoom, start = 1, 0  # The window is 1/zoom of the range, from this cell of its coarsest histogram.
    while True:
        shares, precisions = _read_window(by_cells, zoom, start)
        sites = BOUNDS if zoom == 1 and not partial else []
        if sites and inner_piles:
            sites = [*sites, *list_inner_sites(shares * precisions, histograms)]
        weighed = _weigh(shares, precisions, sites, partial=partial)
        guess = Guess(low + span * start / (ZOOM * zoom), span / zoom, *weighed)
        lowest, highest = guess.quantile(0.1, 0.1), guess.quantile(0.9, 0.9)
        if (
            highest - lowest > ZOOM * guess.cell
            or FINEST * zoom * ZOOM not in by_cells
            or guess.has_inner_pile
        ):
            return guess
        zoom *= ZOOM
        middle = ((lowest + highest) / 2 - low) / span * ZOOM * zoom
        start = min(max(round(middle - ZOOM / 2), 0), ZOOM * zoom - ZOOM)


def _read_window(by_cells: dict[int, BitCounts], zoom: int, start: int) -> tuple[Floats, Floats]:
    """Each bin's measured share and its precision, with the resolutions side by side."""
    shares, precisions = np.zeros((2, STARTS[-1]))
    for bins, first in zip(RESOLUTIONS, STARTS, strict=False):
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
    shares: Floats, precisions: Floats, sites: list[Site], *, partial: bool
) -> tuple[Shapes, Floats, Floats, Floats]:
    """The posterior under normal errors. For masses m, the log likelihood is Σ precision·(share·m − m²/2)."""
    catalogue, weighted = build_catalogue(), precisions * shares
    match, energy = catalogue.masses @ weighted, catalogue.square_masses @ precisions
    totals = _PARTIAL_TOTALS[:, None] if partial else np.ones((1, 1))
    fits, piles = [totals * match - totals**2 * energy / 2], [np.zeros(len(totals))]
    for place, bins, sizes, log_odds in sites:
        on_pile = np.isin(np.arange(len(shares)), bins)
        pile, rest = sizes[:, None], 1 - sizes[:, None]
        alone = pile * weighted[bins].sum() - pile**2 * precisions[bins].sum() / 2
        alone = alone + log_odds[:, None] + np.log(pile_odds(catalogue.shapes, place))
        overlap = catalogue.masses @ (precisions * on_pile)
        fits.append(alone + rest * match - rest**2 * energy / 2 - pile * rest * overlap)
        piles.append(sizes)
    fit = np.vstack(fits)
    chances = catalogue.prior * np.exp(np.maximum(fit - fit.max(), -60))
    variants, rows = np.nonzero(chances > 1e-3 * chances.max())
    places = np.repeat([0.0, *(site.place for site in sites)], list(map(len, piles)))
    return (
        catalogue.shapes.take(rows),
        np.concatenate(piles)[variants],
        places[variants],
        chances[variants, rows],
    )
