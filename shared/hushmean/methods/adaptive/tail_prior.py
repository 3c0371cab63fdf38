"""How the share of users beyond a ring is expected to fall outward. This is all that the estimate assumes.

A side of the core has one of six kinds of tail, and the reports decide which. Falls are in log odds.
docs/method.md says how the numbers were chosen.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import expit, gammainc, logit

from hushmean.arrays import Floats

STEP = 0.25
LOG_ODDS = np.arange(-15, 15 + STEP / 2, STEP)
"""The states of a share. The first stands for 0 and the last for 1."""
_LEVEL_CHANCE = 0.02


class Tail(NamedTuple):
    odds: float
    odds_if_skewed: float
    """For when the core touches the opposite bound, as counts and prices do."""
    first_fall: float
    """The mean fall from the core to the first ring."""
    slope: float
    """The mean fall after that, for each unit of log distance: the power of a power law."""
    steepening: float
    """How much the slope grows with each ring."""
    first_shape: float = 6.5
    """Falls are Gamma distributed. The larger the shape, the more predictable."""
    shape: float = 3.5
    level_chance: float = _LEVEL_CHANCE
    """The chance of next to no fall: a stretch where nobody is."""
    first_level_chance: float = _LEVEL_CHANCE
    say: float = 1.0
    """Its weight in the estimate. A tail that is costly to assume wrongly counts mainly in the interval."""


TAILS = {
    "light": Tail(1.0, 1.0, first_fall=3.0, slope=3.4, steepening=0.25),
    "heavy": Tail(0.6, 0.7, first_fall=2.5, slope=2.0, steepening=0.18, shape=4.5),
    "power law": Tail(0.015, 0.5, first_fall=1.7, slope=1.3, steepening=0.1, shape=6),
    "long": Tail(0.08, 0.2, first_fall=0.95, slope=1.1, steepening=0.8),
    "far cluster": Tail(
        0.005, 0.005, first_fall=2.0, slope=2.5, steepening=0, first_shape=3, shape=1, level_chance=0.7
    ),
    "yes or no": Tail(
        0, 8.0, first_fall=1, slope=1, steepening=0, level_chance=0.95, first_level_chance=0.95, say=0.003
    ),
}
_NEARLY_EMPTY = 0.09
_SHARPNESS = 6
_CLIFF_CHANCE = 0.04
_CLIFF_FALL = 6.0
_FALLS = LOG_ODDS - LOG_ODDS[0]


def tail_odds(skewed: bool) -> Floats:
    """For each state of the core, the odds of each tail."""
    odds = np.array(
        [[tail.odds_if_skewed if skewed else tail.odds for tail in TAILS.values()]] * len(LOG_ODDS)
    )
    # A nearly empty core on a bound means a pile there, and then the few others may well be on the far bound.
    odds[:, list(TAILS).index("yes or no")] *= expit(_SHARPNESS * (logit(_NEARLY_EMPTY) - LOG_ODDS))
    return odds


def list_transitions(widths: Floats) -> list[Floats]:
    """For rings of these widths, in core widths: the chance of each move, by tail, state and next state."""
    distances = np.diff(np.log(0.5 + np.cumsum(widths) - widths / 2))
    falls = [
        [_spread_fall(tail.first_fall, tail.first_shape, tail.first_level_chance) for tail in TAILS.values()]
    ]
    for ring, distance in enumerate(distances):
        falls.append(
            [
                _spread_fall(
                    tail.slope * (1 + tail.steepening * ring) * distance, tail.shape, tail.level_chance
                )
                for tail in TAILS.values()
            ]
        )
    return [_to_moves(np.array(each)) for each in falls[: len(widths)]]


def _spread_fall(mean: float, shape: float, level_chance: float) -> Floats:
    """The chance of falling by each number of states."""
    chances: Floats = np.diff(gammainc(shape, (_FALLS + STEP / 2) * shape / mean), prepend=0)
    chances *= 1 - level_chance - _CLIFF_CHANCE
    chances[:2] += level_chance * np.array([0.85, 0.15])
    chances += _CLIFF_CHANCE * np.exp(-_FALLS / _CLIFF_FALL) * STEP / _CLIFF_FALL
    return chances


def _to_moves(falls: Floats) -> Floats:
    padded = np.hstack([falls[:, ::-1], np.zeros((len(falls), len(LOG_ODDS) - 1))])
    moves = sliding_window_view(padded, len(LOG_ODDS), axis=1)[:, ::-1].copy()
    moves[:, :, 0] += np.maximum(1 - np.cumsum(falls, axis=1), 0)  # A fall past the last state ends there.
    return moves
