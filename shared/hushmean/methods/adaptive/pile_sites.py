"""Where round 1 looks for a pile: many users on exactly one value, as zeros often are."""

from typing import NamedTuple

import numpy as np

from hushmean.arrays import Floats, Ints
from hushmean.methods.adaptive.shapes import FINEST, RESOLUTIONS, STARTS, Shapes
from hushmean.methods.evidence import BitCounts

EVERYONE = 0.999
"""Stands for data that fits in one bin, which would otherwise pass for a pile whose others do not show."""
_ODDS_OF_EVERYONE = 5
_SIZES = np.array([0.25, 0.45, 0.62, 0.77, 0.88])
_INNER_SIZES = _SIZES[_SIZES > 0.5]
"""Inside the bounds a smaller pile does no harm, and noise often looks like one."""
_ODDS_ELSEWHERE = 0.02
"""Of a pile at any one other place, against one on a bound or at zero."""
_MISFIT = 0.06
"""A pile's true size is between those that are tried."""


class Site(NamedTuple):
    place: float
    """From 0 to 1."""
    bins: Ints
    """Its bin at each resolution."""
    sizes: Floats
    """The shares of users that may be there."""
    log_odds: Floats
    """Of each size, before those bins are read."""


BOUNDS = [Site(float(end), STARTS[end : len(RESOLUTIONS) + end] - end, _SIZES, 0 * _SIZES) for end in (0, 1)]


def list_inner_sites(evidence: Floats, histograms: list[BitCounts]) -> list[Site]:
    """Zero, and the place with the most `evidence`: a bin's share times its precision."""
    low, high = histograms[0].mechanism.low, histograms[0].mechanism.high
    odds = {-low / (high - low): 1.0} if low < 0 < high else {}
    centres = np.arange(0.5, FINEST) / FINEST
    fullest = float(centres[evidence[_find_bins(centres)].sum(axis=1).argmax()])
    if all(abs(fullest - place) > 0.75 / FINEST for place in (0, 1, *odds)):
        odds[fullest] = _ODDS_ELSEWHERE
    return [_look_closer(place, each, histograms) for place, each in odds.items()]


def pile_odds(shapes: Shapes, place: float) -> Floats:
    """Piles go with data that reaches them, or with yes-or-no data. Elsewhere they are mostly noise."""
    distances = np.abs(shapes.modes.clip(0, 1) - place)
    scales = shapes.left_scales + shapes.right_scales
    yes_or_no = (distances > 1 - 1 / FINEST) & (scales < 2 / FINEST)
    return np.select([yes_or_no, distances < 6 * scales], [0.3, 0.04], default=0.0003)


def _look_closer(place: float, odds: float, histograms: list[BitCounts]) -> Site:
    """A pile stays in one bin however fine the bins are, and a narrow bell does not."""
    bins, log_odds = (
        _find_bins(place),
        np.log(odds * np.append(np.ones(len(_INNER_SIZES)), _ODDS_OF_EVERYONE)),
    )
    for histogram in (each for each in histograms if each.folded):
        parts = histogram.mechanism.cells // FINEST
        within = (bins[-1] - STARTS[-2]) * parts + np.arange(parts)
        peak = float(np.take(histogram.shares, within, mode="wrap").max())
        expected = np.append(_INNER_SIZES, max(peak, 0))
        log_odds += (peak * expected - expected**2 / 2) / (histogram.error**2 + _MISFIT**2) - np.log(parts)
    return Site(place, bins, np.append(_INNER_SIZES, EVERYONE), log_odds)


def _find_bins(places: Floats | float) -> Ints:
    bins = np.minimum(np.multiply.outer(places, RESOLUTIONS), np.array(RESOLUTIONS) - 1)
    return np.array(STARTS[:-1] + bins, dtype=np.int64)
