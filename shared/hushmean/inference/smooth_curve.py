"""A smooth guess at the share of users below each point, and the ways in which it could be wrong.

The share's log odds rise with a slope whose logarithm is a random walk. So tails carry on as they began,
and what is left at a bound is a pile there. docs/method.md says how the numbers were chosen.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import expit, logit

from hushmean.arrays import Floats
from hushmean.inference.steps import Steps

_DRIFT_PER_SKEW = 0.5
"""For each unit of log odds, the slope's logarithm tends to fall toward the farther bound."""
_DRIFT_SPREAD = 0.25
_ROUGHNESS = 5e-4
"""Over the wander. It is allowed for while fitting, so that a large study does not chase every pile."""
_VAGUE = 9.0
"""The variance of what only the reports can say: the height and the slope in the middle."""
_STRIDES = (1, 1, 1, 1, 1, 0.7, 0.5, 0.35, 0.25, 0.15)
"""The most that each round of fitting may change a logarithm. They shrink so that it cannot swing."""


class SmoothCurve(NamedTuple):
    fitted: Floats
    centre: Floats
    """Of the prior, taken as linear around the fit."""
    moves: Floats
    """A column for each independent way in which the prior lets it move, by one standard deviation."""


def fit_smooth_curve(
    steps: Steps, knots: Floats, places: Floats, averages: Floats, wander: float
) -> SmoothCurve:
    """At `places`, whose shares `averages` turns into the steps'. The slope changes only at `knots`.

    `wander` is the variance that the slope's logarithm gains for each unit of log odds, and of log width.
    """
    anchor, height, slope = _guess_line(steps)
    widths, start = np.diff(knots), np.array([height, *[np.log(slope)] * (len(knots) - 1)])
    lengths = places[:, None].clip(knots[:-1], knots[1:]) - np.clip(anchor, knots[:-1], knots[1:])
    cells, middle = np.arange(len(widths)), np.searchsorted(knots[1:-1], anchor)
    walk = (cells[:, None] > cells[:-1]) * 1.0 - (middle > cells[:-1])
    widening = np.abs(np.diff(np.log(widths)))
    drift = _DRIFT_PER_SKEW * (2 * (anchor - knots[0]) / (knots[-1] - knots[0]) - 1)

    def linearise(state: Floats) -> tuple[SmoothCurve, Floats, Floats]:
        slopes = np.exp(state[1:])
        fitted, rises = expit(state[0] + lengths @ slopes), np.minimum(slopes * widths, 1)
        strides, root = (rises[1:] + rises[:-1]) / 2, np.zeros((len(state), len(state) + 1))
        root[0, 0] = root[1:, 1] = _VAGUE**0.5
        root[1:, 2] = _DRIFT_SPREAD * walk @ strides
        root[1:, 3:] = walk * np.sqrt(wander * (strides + widening))
        prior = start + drift / _DRIFT_SPREAD * root[:, 2]
        pulls = (fitted * (1 - fitted))[:, None] * np.column_stack([np.ones(len(places)), lengths * slopes])
        return SmoothCurve(fitted, fitted + pulls @ (prior - state), pulls @ root), prior, root

    state = start
    for stride in _STRIDES:
        curve, prior, root = linearise(state)
        seen, moves = averages @ curve.fitted, averages @ curve.moves
        rough = _ROUGHNESS / wander * (np.minimum.outer(seen, seen) - np.outer(seen, seen))
        misfit = steps.below - averages @ curve.centre
        aim = prior + root @ (moves.T @ np.linalg.solve(moves @ moves.T + rough + steps.covariance, misfit))
        state = state + (aim - state).clip(-stride, stride)
    return linearise(state)[0]


def _guess_line(steps: Steps) -> tuple[float, float, float]:
    """The middle of the reports, the log odds there, and their slope across most of the reports."""
    noise = np.diag(steps.covariance)
    rising = isotonic_regression(steps.below, weights=1 / noise).x.clip(0.02, 0.98)
    weights = np.cumsum([0, *(rising * (1 - rising) / noise)])
    places = np.interp([0.1, 0.5, 0.9], weights / weights[-1], steps.edges)
    low, height, high = logit(np.interp(places, (steps.edges[1:] + steps.edges[:-1]) / 2, rising))
    return places[1], height, (high - low + 0.5) / (places[2] - places[0])
