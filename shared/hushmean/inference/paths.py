"""The posterior of each interval's share, given that the share of users beyond a point only falls outward.

From the interval that holds the median, a Markov chain runs outward on each side. Messages pass inward
exactly; then paths are read outward at fixed points, so the same tallies always give the same answer.
"""

from functools import cache

import numpy as np
from scipy.special import ndtri

from hushmean.arrays import Floats, Ints
from hushmean.inference import tail_prior
from hushmean.inference.shares import Shares
from hushmean.inference.tail_prior import FALLS, SHARES, STEP

_PATHS = 1024
_LAST = len(SHARES) - 1
_BLUR = (STEP / 2 * SHARES * (1 - SHARES)) ** 2
"""A state stands for the shares around it, so that a large study is not held to the grid."""
_MIDDLE_PRIOR = SHARES * (1 - SHARES) + 0.003
"""Nearly uniform in the share."""
# A fall lands between two states, and is split between them.
_WHOLE_STEPS, _TO_LOWER = np.divmod(FALLS / STEP, 1)
_UPPER = np.maximum(np.arange(len(SHARES))[:, None] - _WHOLE_STEPS.astype(np.int64), 0)
_LOWER = np.maximum(_UPPER - 1, 0)


def find_middle(shares: Shares) -> int:
    """The interval in which the share crosses a half."""
    excess = shares.counts * (shares.means - 0.5)
    above = int(np.argmax(np.concatenate([[0], np.cumsum(excess)])))
    if above == len(excess) or (above and shares.means[above - 1] + shares.means[above] < 1):
        return above - 1
    return above


def sample_shares(shares: Shares) -> tuple[Floats, Floats]:
    """Each interval's share along every path, and the variance of its measurement."""
    noise = _measurement_variances(shares)
    surprise = (shares.means[:, None] - SHARES) ** 2 / (noise + _BLUR) + np.log(noise + _BLUR)
    # The floor keeps tallies that no falling curve could give, such as forged ones, from leaving no path.
    likelihoods = np.exp((surprise.min(axis=1, keepdims=True) - surprise) / 2) + 1e-30
    states = _sample_states(shares, likelihoods)
    state_noise = np.take_along_axis(noise, states, axis=1)
    trust = _BLUR[states] / (_BLUR[states] + state_noise)
    draws = SHARES[states] + trust * (shares.means[:, None] - SHARES[states])
    draws += np.sqrt(trust * state_noise) * _fixed_normals()[: len(states)]
    return draws, state_noise.mean(axis=1)


def _measurement_variances(shares: Shares) -> Floats:
    """For each interval and state. On a one-step grid, the state fixes the variance."""
    one_step = np.array([mechanism.steps == 1 for mechanism in shares.mechanisms])
    by_state = (shares.noise + 0.25 / np.maximum(shares.counts, 1))[:, None] + SHARES * (1 - SHARES)
    variances = np.where(one_step[:, None], by_state, shares.variances[:, None])
    return variances / np.maximum(shares.counts, 1e-9)[:, None]


def _sample_states(shares: Shares, likelihoods: Floats) -> Ints:
    middle, points = find_middle(shares), _fixed_points()
    # The layout's scale is the length that all of its reports would cover, at the density of the core.
    widths = shares.widths * np.max(shares.weights / shares.widths)
    centres = np.cumsum(widths) - widths / 2
    distances, skew = np.abs(centres - centres[middle]), 1 - 2 * centres[middle] / widths.sum()
    # On the left, the share beyond an interval is one minus its mean projection: the grid reversed.
    # Shares only fall, so the states above those that the middle allows are never reached.
    allowed = np.flatnonzero(likelihoods[middle] > 1e-8)
    leftward, rightward = (
        likelihoods[:middle][::-1, allowed[0] :],
        likelihoods[middle + 1 :, : allowed[-1] + 1],
    )
    left = _Side(widths[middle], distances[:middle][::-1], leftward[:, ::-1], -skew)
    right = _Side(widths[middle], distances[middle + 1 :], rightward, skew)
    first_falls = tail_prior.first_fall_chances(widths[middle], on_bound=middle in (0, len(widths) - 1))
    chances = np.outer(_MIDDLE_PRIOR * likelihoods[middle], first_falls)
    cumulative = np.cumsum(chances * left.support[::-1] * right.support)
    start, falls = np.divmod(np.searchsorted(cumulative, points[0] * cumulative[-1]), len(FALLS))
    leftward_paths = [_LAST - states for states in left.sample(_LAST - start, falls, points[1::2])]
    return np.array([*leftward_paths[::-1], start, *right.sample(start, falls, points[2::2])])


class _Side:
    """The chain on one side of the middle, conditioned on that side's reports."""

    def __init__(self, width: float, distances: Floats, likelihoods: Floats, skew: float) -> None:
        self._gaps, self._falls = tail_prior.list_steps(width, distances)
        self._likelihoods = likelihoods
        self._aheads: list[Floats] = []
        """How well each fall from each state explains the reports from there on, by tail index."""
        count = likelihoods.shape[1]
        upper, lower = (each[:count] * len(FALLS) + np.arange(len(FALLS)) for each in (_UPPER, _LOWER))
        message = np.ones((len(tail_prior.INDICES), count, len(FALLS)))
        for gaps, falls, likelihood in zip(
            self._gaps[::-1, :count], self._falls[::-1], likelihoods[::-1], strict=True
        ):
            landed = (message * likelihood[:, None]).reshape(len(message), -1)
            ahead = (1 - _TO_LOWER) * landed.take(upper, axis=1) + _TO_LOWER * landed.take(lower, axis=1)
            ahead = ahead * (1 / ahead.max()) + 1e-100
            message = (1 - gaps) * (ahead @ falls.transpose(0, 2, 1)) + gaps * ahead[:, :, :1]
            self._aheads.insert(0, ahead)
        self._by_index = np.zeros((len(SHARES), len(FALLS), len(message)))
        self._by_index[:count] = message.transpose(1, 2, 0) * tail_prior.index_chances(skew)
        self.support: Floats = self._by_index.sum(axis=2)
        """How well each state and fall of the middle explains this side."""

    def sample(self, states: Ints, falls: Ints, points: Floats) -> list[Ints]:
        uniforms, path, count = iter(points), [], self._likelihoods.shape[1]
        indices = _pick(self._by_index[states, falls], next(uniforms))
        for gaps, fall_chances, ahead, likelihood in zip(
            self._gaps, self._falls, self._aheads, self._likelihoods, strict=True
        ):
            gap = gaps[states, falls]
            chances = fall_chances.reshape(-1, len(FALLS)).take(indices * len(FALLS) + falls, axis=0)
            chances[:, 0] = gap / (1 - gap)
            chances *= ahead.reshape(-1, len(FALLS)).take(indices * count + states, axis=0)
            falls = _pick(chances, next(uniforms))
            upper, lower = _UPPER[states, falls], _LOWER[states, falls]
            # Either landing has the same prospects, near enough, so this interval's reports choose.
            low, high = _TO_LOWER[falls] * likelihood[lower], (1 - _TO_LOWER[falls]) * likelihood[upper]
            states = np.where(next(uniforms) * (low + high) < low, lower, upper)
            path.append(states)
        return path


def _pick(chances: Floats, uniforms: Floats) -> Ints:
    """For each path, a column of its row of `chances`."""
    cumulative = np.tri(chances.shape[1]) @ chances.T  # Several times faster than cumsum on short rows.
    columns: Ints = (cumulative[:-1] < uniforms * cumulative[-1]).sum(axis=0)
    return columns


@cache
def _fixed_points() -> Floats:
    """A Latin hypercube, from a raw bit stream that numpy keeps the same in every version."""
    order = np.argsort(np.random.PCG64(0).random_raw((256, _PATHS)), axis=1)
    points: Floats = (order + 0.5) / _PATHS
    return points


@cache
def _fixed_normals() -> Floats:
    normals: Floats = ndtri(_fixed_points()[::-1])
    return normals
