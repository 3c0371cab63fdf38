"""The posterior of the mean, given that the share of users beyond a ring can only fall outward.

Each interval's share is a state on a grid of log odds. From the core, a Markov chain runs outward on each
side. Messages pass inward exactly; then paths are read outward at fixed quasi-random numbers, so the same
tallies always give the same answer.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import expit, gammainc, ndtri
from scipy.stats import qmc

from hushmean.arrays import Floats, Ints
from hushmean.methods.adaptive.knobs import K
from hushmean.methods.evidence import Shares
from hushmean.methods.fit import Band, normal_reach

_STEP = 0.25
_LOG_ODDS = np.arange(-15, 15 + _STEP / 2, _STEP)
_STATES = len(_LOG_ODDS)
_SHARES = np.concatenate([[0], expit(_LOG_ODDS[1:-1]), [1]])
_BLUR = (_STEP / 2 * _SHARES * (1 - _SHARES)) ** 2
"""A state stands for the shares around it, so that a large study is not held to the grid."""


def posterior_band(shares: Shares, level: float) -> Band:
    draws, noise = _sample_shares(shares)
    totals = shares.widths @ draws
    tail = max((1 - level) / 2, 0.002)
    lowest, value, highest = np.quantile(totals, [tail, 0.5, 1 - tail])
    stretch = normal_reach(level) / normal_reach(1 - 2 * tail)  # Past the reach of the paths.
    least, most = np.quantile(totals, [0.025, 0.975])
    centred = np.clip(totals, least, most) - value
    gradient = np.maximum((draws - draws.mean(axis=1, keepdims=True)) @ centred / len(totals) / noise, 0)
    # No posterior quantile is ever exactly a bound, though every user can be.
    reach = normal_reach(level) * np.sqrt(shares.mean_variances)
    if shares.layout.core == 0 and shares.means[0] <= reach[0]:
        lowest = min(lowest, shares.widths[0] * (shares.means[0] - reach[0]))
    if shares.layout.core == len(reach) - 1 and shares.means[-1] >= 1 - reach[-1]:
        highest = max(highest, shares.widths.sum() + shares.widths[-1] * (shares.means[-1] + reach[-1] - 1))
    return Band(
        value=shares.low + float(value),
        std_error=float(most - least) / (2 * normal_reach(0.95)),
        below=float(value - lowest) * stretch,
        above=float(highest - value) * stretch,
        gradient=np.minimum(gradient, shares.widths),
    )


def _sample_shares(shares: Shares) -> tuple[Floats, Floats]:
    """Each interval's share along every path, and the variance of its measurement."""
    core, count = shares.layout.core, len(shares.means)
    noise = _measurement_variances(shares)
    spread = noise + _BLUR
    surprise = (shares.means[:, None] - _SHARES) ** 2 / spread + np.log(spread)
    # The floor keeps tallies that no falling curve could give, such as forged ones, from leaving no path.
    likelihoods = np.exp((surprise.min(axis=1, keepdims=True) - surprise) / 2) + 1e-60
    uniforms = _quasi_random(int(K["paths"]))
    widths = shares.widths / shares.widths[core]
    # On the left, the share beyond a ring is one minus its mean projection: the grid reversed.
    left = _Side(widths[:core][::-1], likelihoods[:core][::-1, ::-1], core == count - 1)
    right = _Side(widths[core + 1 :], likelihoods[core + 1 :], core == 0)
    prior = _SHARES * (1 - _SHARES) + 0.002
    chances = prior * likelihoods[core] * left.support[::-1] * right.support
    start = _pick(chances[None], np.zeros(uniforms.shape[1], dtype=np.int64), uniforms[0])
    left_states = left.sample(_STATES - 1 - start, uniforms[1::2])
    states = np.array(
        [*(_STATES - 1 - s for s in left_states[::-1]), start, *right.sample(start, uniforms[2::2])]
    )
    state_noise = np.take_along_axis(noise, states, axis=1)
    trust = _BLUR[states] / (_BLUR[states] + state_noise)
    draws = _SHARES[states] + trust * (shares.means[:, None] - _SHARES[states])
    draws += np.sqrt(trust * state_noise) * ndtri(uniforms[-count:])
    return draws, state_noise.mean(axis=1)


def _measurement_variances(shares: Shares) -> Floats:
    """For each interval and state. On a one-step grid the state fixes the variance exactly."""
    rows = [
        mechanism.noise_variance(_SHARES) + _SHARES * (1 - _SHARES) + 0.25 / max(count, 1)
        if mechanism.steps == 1
        else np.full(_STATES, variance)
        for mechanism, variance, count in zip(shares.mechanisms, shares.variances, shares.counts, strict=True)
    ]
    return np.array(rows) / np.maximum(shares.counts, 1e-9)[:, None]


class _Side:
    """The chain on one side of the core. Its tail is light or heavy; the reports decide which."""

    def __init__(self, widths: Floats, likelihoods: Floats, lone: bool) -> None:
        self._steps: list[Floats] = []
        message = np.ones((4, _STATES))
        for moves, likelihood in zip(_transitions(widths)[::-1], likelihoods[::-1], strict=True):
            ahead = message * likelihood
            self._steps.insert(0, moves * (ahead / ahead.max())[:, None, :])
            message = self._steps[0].sum(axis=2)
        self._tails = message.T * (
            [1, K["p_heavy"] * K["lone_h"], K["p_slow"] * K["lone_s"], K["p_c"]]
            if lone
            else [1, K["p_heavy"], K["p_slow"], K["p_c"]]
        )
        self.support: Floats = self._tails.sum(axis=1)

    def sample(self, states: Ints, uniforms: Floats) -> list[Ints]:
        tails = _pick(self._tails, states, uniforms[0])
        path = []
        for step, uniform in zip(self._steps, uniforms[1:], strict=False):
            states = _pick(step.reshape(-1, _STATES), tails * _STATES + states, uniform)
            path.append(states)
        return path


def _transitions(widths: Floats) -> list[Floats]:
    """For each ring and kind of tail, the chance of moving from each state to each."""
    middles = 0.5 + np.cumsum(widths) - widths / 2
    sizes = np.arange(_STATES) * _STEP
    transitions = []
    for index in range(len(widths)):
        if index == 0:
            means = np.array([K["f_l"], K["f_h"], K["f_s"], K["f_c"]]) * min(widths[0] / K["first"], 1) ** K["fall1_w"]
            shape = np.array([K["shape1"]] * 3 + [3.0])[:, None]
        else:
            slopes = np.array([K["light"], K["heavy"], K["slow"], 2.5]) * (
                1 + np.array([K["accel"], K["accel_h"], K["accel_s"], 0]) * (index - 1)
            )
            means, shape = slopes * np.log(middles[index] / middles[index - 1]), np.array([K["shape"]] * 3 + [1.0])[:, None]
        falls = np.diff(gammainc(shape, (sizes + _STEP / 2) * shape / means[:, None]), prepend=0)
        flat = np.array([K["flat"]] * 3 + [0.7 if index else K["flat"]])[:, None]
        falls *= 1 - flat - K["cliff"]
        falls[:, :2] += flat * np.array([0.7, 0.3])
        falls += K["cliff"] * np.exp(-sizes / 6) * _STEP / 6
        padded = np.hstack([falls[:, ::-1], np.zeros((len(falls), _STATES - 1))])
        moves = sliding_window_view(padded, _STATES, axis=1)[:, ::-1].copy()
        moves[:, :, 0] += np.maximum(1 - np.cumsum(falls, axis=1), 0)
        transitions.append(moves)
    return transitions


def _pick(chances: Floats, rows: Ints, uniforms: Floats) -> Ints:
    """For each path, a column of its row of `chances`, by inverse distribution."""
    cumulative = np.cumsum(chances + 1e-300, axis=1)
    ladder = cumulative / cumulative[:, -1:] + np.arange(len(chances))[:, None]
    return np.searchsorted(ladder.ravel(), rows + uniforms) - rows * chances.shape[1]


@cache
def _quasi_random(paths: int) -> Floats:
    points: Floats = np.clip(qmc.Sobol(128, seed=0).random(paths).T, 1e-9, 1 - 1e-9).copy()
    return points
