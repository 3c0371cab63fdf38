"""The posterior of the mean, given that the share of users beyond a ring can only fall outward.

Each interval's share is a state on a grid of log odds. From the core, a Markov chain runs outward on each
side. Messages pass inward exactly; then paths are read outward at fixed points, so the same tallies always
give the same answer.
"""

from functools import cache

import numpy as np
from scipy.special import expit, ndtri

from hushmean.arrays import Floats, Ints
from hushmean.methods.adaptive.tail_prior import LOG_ODDS, STEP, TAILS, list_transitions, tail_odds
from hushmean.methods.evidence import Shares
from hushmean.methods.fit import Band, normal_reach

_PATHS = 4096
_RAREST_TAIL = 0.002
_STATES = len(LOG_ODDS)
_SHARES = np.concatenate([[0], expit(LOG_ODDS[1:-1]), [1]])
_BLUR = (STEP / 2 * _SHARES * (1 - _SHARES)) ** 2
"""A state stands for the shares around it, so that a large study is not held to the grid."""
_CORE_PRIOR = _SHARES * (1 - _SHARES) + 0.002
"""Nearly uniform in the share."""


def posterior_band(shares: Shares, level: float) -> Band:
    draws, noise, say = _sample_shares(shares)
    totals = shares.widths @ draws
    tail = max((1 - level) / 2, _RAREST_TAIL)
    lowest, least, most, highest = np.quantile(totals, [tail, 0.025, 0.975, 1 - tail]).tolist()
    median = float(np.quantile(totals, 0.5, weights=say, method="inverted_cdf"))
    stretch = normal_reach(level) / normal_reach(1 - 2 * tail)  # For levels past the reach of the paths.
    below, above = max(median - lowest, 0) * stretch, max(highest - median, 0) * stretch
    # No quantile is ever exactly a bound, though every user can be. If the core allows that, so do we.
    core, last = shares.layout.core, len(shares.means) - 1
    doubt = normal_reach(level) * float(np.sqrt(shares.mean_variances[core]))
    if core == 0 and shares.means[core] <= doubt:
        below = max(below, 1.01 * median)
    if core == last and shares.means[core] >= 1 - doubt:
        above = max(above, 1.01 * (float(shares.widths.sum()) - median))
    # A posterior mean moves with a measurement by their covariance over the measurement's variance.
    covariances = (
        (draws - draws.mean(axis=1, keepdims=True)) @ (np.clip(totals, least, most) - median) / _PATHS
    )
    gradient = np.clip(covariances / noise, 0, shares.widths)
    return Band(shares.low + median, (most - least) / (2 * normal_reach(0.95)), below, above, gradient)


def _sample_shares(shares: Shares) -> tuple[Floats, Floats, Floats]:
    """Each interval's share along every path, the variance of its measurement, and each path's say."""
    noise = _measurement_variances(shares)
    surprise = (shares.means[:, None] - _SHARES) ** 2 / (noise + _BLUR) + np.log(noise + _BLUR)
    # The floor keeps tallies that no falling curve could give, such as forged ones, from leaving no path.
    likelihoods = np.exp((surprise.min(axis=1, keepdims=True) - surprise) / 2) + 1e-60
    states, say = _sample_states(shares, likelihoods)
    state_noise = np.take_along_axis(noise, states, axis=1)
    trust = _BLUR[states] / (_BLUR[states] + state_noise)
    draws = _SHARES[states] + trust * (shares.means[:, None] - _SHARES[states])
    draws += np.sqrt(trust * state_noise) * ndtri(_fixed_points()[-len(states) :])
    return draws, state_noise.mean(axis=1), say


def _measurement_variances(shares: Shares) -> Floats:
    """For each interval and state. On a one-step grid, the state fixes the variance."""
    rows = [
        mechanism.noise_variance(_SHARES) + _SHARES * (1 - _SHARES) + 0.25 / max(count, 1)
        if mechanism.steps == 1
        else np.full(_STATES, variance)
        for mechanism, variance, count in zip(shares.mechanisms, shares.variances, shares.counts, strict=True)
    ]
    return np.array(rows) / np.maximum(shares.counts, 1e-9)[:, None]


def _sample_states(shares: Shares, likelihoods: Floats) -> tuple[Ints, Floats]:
    core, points = shares.layout.core, _fixed_points()
    widths = shares.widths / shares.widths[core]
    # On the left, the share beyond a ring is one minus its mean projection: the grid reversed.
    left = _Side(widths[:core][::-1], likelihoods[:core][::-1, ::-1], skewed=core == len(widths) - 1)
    right = _Side(widths[core + 1 :], likelihoods[core + 1 :], skewed=core == 0)
    chances = _CORE_PRIOR * likelihoods[core] * left.support[::-1] * right.support
    start = _pick(chances[None], np.zeros(_PATHS, dtype=np.int64), points[0])
    leftward, left_say = left.sample(_STATES - 1 - start, points[1::2])
    rightward, right_say = right.sample(start, points[2::2])
    return np.array(
        [*(_STATES - 1 - states for states in leftward[::-1]), start, *rightward]
    ), left_say * right_say


class _Side:
    """The chain on one side of the core, conditioned on that side's reports."""

    def __init__(self, widths: Floats, likelihoods: Floats, skewed: bool) -> None:
        self._steps: list[Floats] = []
        message = np.ones((len(TAILS), _STATES))
        for moves, likelihood in zip(list_transitions(widths)[::-1], likelihoods[::-1], strict=True):
            ahead = message * likelihood
            self._steps.insert(0, moves * (ahead / ahead.max())[:, None, :])
            message = self._steps[0].sum(axis=2)
        self._tails = message.T * tail_odds(skewed)
        self.support: Floats = self._tails.sum(axis=1)
        """How well each state of the core explains this side."""

    def sample(self, states: Ints, points: Floats) -> tuple[list[Ints], Floats]:
        tails, path = _pick(self._tails, states, points[0]), []
        for step, uniforms in zip(self._steps, points[1:], strict=False):
            states = _pick(step.reshape(-1, _STATES), tails * _STATES + states, uniforms)
            path.append(states)
        return path, np.array([tail.say for tail in TAILS.values()])[tails]


def _pick(chances: Floats, rows: Ints, uniforms: Floats) -> Ints:
    """For each path, a column of its row of `chances`. Stacking the rows makes that one search."""
    cumulative = np.cumsum(chances + 1e-300, axis=1)
    ladder = cumulative / cumulative[:, -1:] + np.arange(len(chances))[:, None]
    columns: Ints = np.searchsorted(ladder.ravel(), rows + uniforms) - rows * chances.shape[1]
    return columns


@cache
def _fixed_points() -> Floats:
    """A Latin hypercube, from a raw bit stream that numpy keeps the same in every version."""
    order = np.argsort(np.random.PCG64(0).random_raw((100, _PATHS)), axis=1)
    points: Floats = (order + 0.5) / _PATHS
    return points
