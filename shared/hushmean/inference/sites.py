"""The places at which a distribution is worked out, and the odds of a pile at each."""

from itertools import pairwise

import numpy as np

from hushmean.arrays import Floats

_PIECES = 3
_COARSEST_HEAP = 0.25
"""The most users within one unit that they may round to. A larger heap is a large pile."""
_AT_A_BOUND = 0.1
"""This and the next are odds against there being no large pile."""
_ON_A_ROUND_NUMBER = 0.3
_ROUNDNESS_POWER = 2.5
"""Above 1, since 100 draws more users than all of 10, 20 and the other tens around it."""


class Sites:
    """A value that may hold a pile has a place just under it too, so that a curve can jump there."""

    def __init__(self, edges: Floats) -> None:
        self.knots = _grade(edges)
        widths = np.diff(self.knots)
        even = (self.knots[:-1, None] + widths[:, None] * np.arange(_PIECES) / _PIECES).ravel()
        self._round, self._units = find_roundest(self.knots)
        wholes = np.ceil(even[np.repeat(widths < 2, _PIECES)])
        self.tells_whole_numbers = bool(len(wholes))
        jumps = np.concatenate([self._round, wholes, edges[-1:]])
        places = np.unique(np.concatenate([even, jumps, np.nextafter(jumps, -np.inf)])) + 0.0
        self.places: Floats = places[(edges[0] <= places) & (places < edges[-1])]
        lengths = np.diff(self.places.clip(edges[:-1, None], edges[1:, None]))
        halves = np.pad(lengths, [(0, 0), (1, 1)]) / 2 / lengths.sum(axis=1, keepdims=True)
        self.averages: Floats = halves[:, 1:] + halves[:, :-1]
        """Turns a curve's shares at the places into its mean over each step."""

    def weigh_piles(self, curve: Floats) -> Floats:
        """The odds of a pile that is first counted at each place, and last, of one on the upper bound."""
        odds = np.pad(np.zeros(len(self.places) - 1), 1, constant_values=_AT_A_BOUND)
        starts, ends = (np.interp(self._round + k * self._units, self.places, curve) for k in (-0.5, 0.5))
        roundness = (ends - starts).clip(1e-9) ** _ROUNDNESS_POWER
        odds[np.searchsorted(self.places, self._round)] += _ON_A_ROUND_NUMBER * roundness / roundness.sum()
        return odds

    def list_heaps(self, curve: Floats) -> Floats:
        """A column for each round unit: how the curve would change if everyone rounded to it."""
        units, places = np.unique(self._units), self.places[:, None]
        is_under = np.isin(np.nextafter(places, np.inf), self.places)
        passed = np.floor(places / units + np.where(is_under, -1e-9, 1e-9))
        rounded, starts, ends = np.interp(
            [(passed + 0.5) * units, places - units / 2, places + units / 2], self.places, curve
        )
        # Where a unit is finer than the knots, its multiples are not all places.
        is_told = units >= np.diff(self.knots)[np.searchsorted(self.knots[1:-1], places)]
        heaps: Floats = (rounded - curve[:, None]) * is_told * ((ends - starts).max(axis=0) < _COARSEST_HEAP)
        return heaps


def _grade(edges: Floats) -> Floats:
    """A step beside a far narrower one is cut into pieces that double in width, away from it."""
    widths, knots = np.diff(edges), [edges]
    beside = np.pad(widths, 1, mode="edge")
    for index, (start, end) in enumerate(pairwise(edges.tolist())):
        for edge, first in ((start, 2 * beside[index]), (end, -2 * beside[index + 2])):
            doublings = int(np.log2(1 + (end - start) / 2 / abs(first)))
            knots.append(edge + first * (2.0 ** np.arange(1, doublings + 1) - 1) * 0.99)
    return np.unique(np.concatenate(knots))


def find_roundest(knots: Floats) -> tuple[Floats, Floats]:
    """Between each two knots, the multiple of the largest unit in 1, 5, 10, 50 and so on, and that unit."""
    powers = np.floor(np.log10(np.diff(knots)))[:, None] + np.repeat(np.arange(4, -2, -1), 2)
    fives, tens, tenths = np.tile([5, 1], 6), 10.0 ** powers.clip(0), 10.0 ** (-powers).clip(0)
    units = fives * tens / tenths
    multiples = np.floor(knots[1:, None] / units) * fives * tens / tenths  # Dividing last keeps 0.3 exact.
    rows, best = np.arange(len(units)), np.argmax(multiples > knots[:-1, None], axis=1)
    inside = (knots[0] < multiples[rows, best]) & (multiples[rows, best] < knots[-1])
    return multiples[rows, best][inside], units[rows, best][inside]
