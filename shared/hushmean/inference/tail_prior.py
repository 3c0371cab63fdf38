"""How the share of users beyond a point is expected to fall outward. This is all that the estimate assumes.

A state is the share's log odds and its last *fall*, from one interval to the next. Each side follows a
generalised Pareto tail, whose index says how the next fall follows from the last, give or take. A fall of
zero is a stretch where nobody is, with users beyond it. Lengths are in units of the layout's scale.
docs/method.md says how the numbers were chosen.
"""

import numpy as np
from scipy.special import expit

from hushmean.arrays import Floats

STEP = 0.25
LOG_ODDS = np.arange(-15, 15 + STEP / 2, STEP)
SHARES = np.concatenate([[0], expit(LOG_ODDS[1:-1]), [1]])
"""The first state stands for 0 and the last for 1."""
FALLS = np.concatenate([[0], np.geomspace(0.02, 16, 23)])
INDICES = np.linspace(-0.5, 0.7, 5)
"""From a tail that ends, to a power law with no variance."""

_USUAL_INDEX = -0.22
_INDEX_PER_SKEW = 0.28
"""The side with more room before its bound tends to be the heavier."""
_INDEX_SPREAD = 0.14
_ODD_INDEX_ODDS = 0.01
_HEAVY_ODDS_PER_SKEW = 0.07
_FIRST_SLOPE = 7.3
_FIRST_SLOPE_SPREAD = 0.55
_WANDER = 0.06
"""The variance that a fall's logarithm gains, for each unit fallen and each unit of log distance."""
_DRIFT = 0.6
_SURPRISE_RATE = 0.03
"""Of a fall that owes nothing to the last, as at a pile, for each unit of log distance."""
_GAP_RATE = 0.0025
_GAP_ODDS_AFTER_A_PILE = 0.1
_GAP_END_RATE = 0.3
_FAR_PULL = 0.5
"""Far users who would move the mean by more than this are ever less likely."""
_NEGLIGIBLE = 1e-4


def index_chances(skew: float) -> Floats:
    """`skew` is this side's room less the other's, as a share of the bounds."""
    odds = _bell(INDICES, _USUAL_INDEX + _INDEX_PER_SKEW * skew, _INDEX_SPREAD**2) + _ODD_INDEX_ODDS
    odds[INDICES > 0.25] += _HEAVY_ODDS_PER_SKEW * max(skew, 0)
    return odds / float(odds.sum())


def first_fall_chances(width: float, on_bound: bool) -> Floats:
    """For the fall across the middle interval, which both sides start from."""
    odds = _bell(np.log(FALLS[1:]), np.log(_FIRST_SLOPE * width), _FIRST_SLOPE_SPREAD**2) + _NEGLIGIBLE
    return np.concatenate([[_GAP_ODDS_AFTER_A_PILE if on_bound else _GAP_RATE], odds / odds.sum()])


def list_steps(width: float, distances: Floats) -> tuple[Floats, Floats]:
    """For intervals whose centres are at `distances` from a middle one of `width`, two arrays of chances.

    One is of a gap, by interval, share and last fall. The other is of each fall where there is no gap, by
    interval, index, last fall and fall.
    """
    places = np.concatenate([[0], distances])
    strides = np.concatenate([[width], np.diff(places)])
    log_strides = np.diff(np.log(places + 0.5))
    return _gap_chances(places, log_strides), _fall_chances(strides[1:] / strides[:-1], log_strides)


def _gap_chances(places: Floats, log_strides: Floats) -> Floats:
    plausible = (1 + places[:, None] * SHARES / _FAR_PULL) ** -2
    chances: Floats = plausible[1:, :, None] * _GAP_RATE * np.minimum(FALLS, 2)
    chances[:, :, 0] = np.exp(-_GAP_END_RATE * log_strides)[:, None] * plausible[1:] / plausible[:-1]
    return chances


def _fall_chances(growths: Floats, log_strides: Floats) -> Floats:
    growth, stride = growths[:, None, None, None], log_strides[:, None, None, None]
    index, last = INDICES[:, None, None], FALLS[1:, None]
    expected = np.log1p(np.maximum(-growth * np.expm1(-index * last), 1e-9 - 1)) / index
    expected = np.clip(expected, FALLS[1], FALLS[-1])
    grid_variance = np.log(FALLS[2] / FALLS[1]) ** 2 / 3
    variance = grid_variance + _WANDER * (np.minimum(expected, 2) + stride)
    odds = _bell(np.log(FALLS[1:]), np.log(expected) + _DRIFT * variance, variance)
    surprise = -np.expm1(-_SURPRISE_RATE * stride)
    chances = np.zeros((len(growths), len(INDICES), len(FALLS), len(FALLS)))
    chances[:, :, 1:, 1:] = (1 - surprise) * odds / odds.sum(axis=3, keepdims=True) + surprise / len(last)
    chances[:, :, 0] = FALLS / FALLS.sum()  # A gap mostly ends in a cluster, and so in a steep fall.
    return chances


def _bell(points: Floats, centre: Floats | float, variance: Floats | float) -> Floats:
    return np.exp(-np.minimum((points - centre) ** 2 / (2 * variance), 40))
