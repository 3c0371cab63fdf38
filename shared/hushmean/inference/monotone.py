"""The distribution of users, from the share of them below each step of the layout.

It is a smooth curve, plus small piles everywhere, plus perhaps one large pile, and the values may all be
whole numbers. Each such account is a normal model with an exact posterior, weighed by how well it fits.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from hushmean.arrays import Floats
from hushmean.inference.fit import normal_reach
from hushmean.inference.shares import Shares
from hushmean.inference.sites import Sites
from hushmean.inference.smooth_curve import fit_smooth_curve
from hushmean.inference.steps import Steps, read_steps
from hushmean.schema.estimate import Distribution

_ROUGHNESSES = {1e-4: 1.0, 1e-3: 1.0, 5e-3: 0.5, 0.025: 0.15, 0.125: 0.05}
"""The chance that two users hold the same value, with its odds."""
_PILE_SCALE = 0.2
"""A large pile's share of users is half normal, with this scale."""
_WHOLE_NUMBER_ODDS = 0.3
_SURE_OF_A_PILE = 0.15
"""A percentile with this chance of being one exact value is given as that value, since a near miss is far
off in rank if the pile is there, and a hit costs little if it is not."""
_CROWD=0.25
_MOST_ACCOUNTS = 48
"""Of piles, for each roughness."""


class _Accounts(NamedTuple):
    """A row for each account, and a column for each place."""

    log_odds: Floats
    means: Floats
    variances: Floats


class RisingCurve:
    def __init__(self, shares: Shares) -> None:
        steps = read_steps(shares)
        self.edges, self._shares, sites = steps.edges, shares, Sites(steps.edges)
        self._places = sites.places
        found = _explain(steps, sites, sites.places, 1.0)
        if sites.tells_whole_numbers:
            found += _explain(steps, sites, np.floor(sites.places) + 0.5, _WHOLE_NUMBER_ODDS)
        log_odds, means, variances = map(np.concatenate, zip(*found, strict=True))
        kept = log_odds > log_odds.max() - 10
        chances = np.exp(log_odds[kept] - log_odds.max())
        self._chances, self._means = chances / chances.sum(), means[kept]
        self._errors = np.sqrt(variances[kept].clip(1e-18))

    def band(self, level: float) -> tuple[Floats, Floats, Floats]:
        """The share of users at or below each edge from the second on, and its limits."""
        columns = np.searchsorted(self._places, self.edges[1:-1])
        means, errors = self._means[:, columns], self._errors[:, columns]
        shares = self._chances @ means
        reach = normal_reach(level) * np.sqrt(self._chances @ (errors**2 + (means - shares) ** 2))
        middle, lows, highs = (np.sort(np.append((shares + k * reach).clip(0, 1), 1)) for k in (0, -1, 1))
        return middle, lows, highs

    def quantile(self, rank: float, level: float) -> tuple[float, float, float]:
        """The estimate and its interval."""
        # The chance that the percentile is at or below each place. The bounds hold what is beyond them.
        reached = np.concatenate([[0], self._chances @ ndtr((self._means - rank) / self._errors), [1]])
        places = np.concatenate([self.edges[:1], self._places, self.edges[-1:]])
        # Shares only rise, so what is ruled out near the middle is ruled out further off.
        middle = int(np.argmin(np.cumsum(reached - 0.5)))
        reached[: middle + 1] = np.minimum.accumulate(reached[middle::-1])[::-1]
        reached[middle + 1 :] = np.maximum.accumulate(reached[middle + 1 :])
        exact = np.nextafter(places[:-1], np.inf) >= places[1:]
        low, value, high = (_invert(places, reached, exact, p) for p in ((1 - level) / 2, 0.5, (1 + level) / 2))
        piles = (np.diff(reached) * exact)[1:-1]
        if piles.max() > _SURE_OF_A_PILE and value not in self.edges[[0, -1]]:
            value = float(places[piles.argmax() + 2])
        # No report tells 10 from 9.99, so an interval reaches a little past a pile.
        widths = np.diff(self.edges)[np.searchsorted(self.edges[1:-1], [value])].item() / 4
        if self.edges[0] < value < self.edges[-1] and piles.max() > _SURE_OF_A_PILE:
            low, high = max(min(low, value - widths), self.edges[0]), min(max(high, value + widths), self.edges[-1])
        if self._is_too_rare(rank, level):
            low, high = (low, self.edges[-1]) if rank > 0.5 else (self.edges[0], high)
        return value, float(min(low, value)), float(max(high, value))

    def _is_too_rare(self, rank: float, level: float) -> bool:
        """Whether nobody beyond the percentile would look the same as this rank's worth of users."""
        count = float(self._shares.counts.sum()) + 1e-9
        noise = 0.25 / math.sinh(self._shares.mechanisms[0].epsilon / 2) ** 2  # Of randomised response.
        error = math.sqrt((noise + rank * (1 - rank) + 1 / count) / count)
        return min(rank, 1 - rank) < normal_reach(level) * error


def _invert(places: Floats, reached: Floats, exact: Floats, chance: float) -> float:
    after = int(np.searchsorted(reached, chance).clip(1, len(places) - 1))
    ends = slice(after - 1, after + 1)
    return float(places[after] if exact[after - 1] else np.interp(chance, reached[ends], places[ends]))


def _explain(steps: Steps, sites: Sites, places: Floats, odds: float) -> list[_Accounts]:
    """For each roughness, the accounts of a curve that is read at `places`."""
    averages = sites.averages
    fitted, centre, moves = fit_smooth_curve(steps, sites.knots, places, averages)
    beyond = np.vstack([np.cumsum(averages.T[::-1], axis=0)[::-1], np.zeros(len(averages))])
    seen = averages @ fitted
    misfit, piles = steps.below - averages @ centre, beyond - seen
    masses = np.diff(fitted, prepend=0, append=1)
    rough, rough_variance = _scatter_piles(masses, fitted, piles)
    # The more users a step holds, the less it is known how they lie within it.
    held = np.diff(np.interp(steps.edges, sites.places, fitted))
    crowding = np.pad(held[np.searchsorted(steps.edges, sites.places[1:]) - 1], 1)
    smooth, smooth_variance = _scatter_piles(masses * _CROWD*crowding**2, fitted, piles)
    smooth, smooth_variance = smooth + moves @ (averages @ moves).T, smooth_variance + (moves**2).sum(axis=1)
    pile_odds = sites.weigh_piles(fitted) * np.concatenate([[1], np.diff(places) > 0, [1]]) + 1e-300
    accounts = []
    for roughness, roughness_odds in _ROUGHNESSES.items():
        links = smooth + roughness * rough
        root = np.linalg.cholesky(averages @ links + steps.covariance + 1e-12 * np.eye(len(seen)))
        whiten = np.linalg.inv(root).T
        surprise, links, signs = misfit @ whiten, links @ whiten, piles @ whiten
        fit = math.log(odds * roughness_odds) - surprise @ surprise / 2 - np.log(np.diag(root)).sum()
        mean = centre + links @ surprise
        variance = smooth_variance + roughness * rough_variance - (links**2).sum(axis=1)
        support, sizes, doubts = _size_piles(signs @ surprise, (signs**2).sum(axis=1))
        # Evenly spaced draws stand for all the places that a pile may have.
        support += np.log(pile_odds)
        totals = np.cumsum(np.exp(support - support.max()))
        draws = np.searchsorted(totals, np.arange(0.5, _MOST_ACCOUNTS) / _MOST_ACCOUNTS * totals[-1])
        best, times = np.unique(draws, return_counts=True)
        effects = (np.arange(len(places)) >= best[:, None]) - fitted - signs[best] @ links.T
        accounts.append(
            _Accounts(
                fit + np.append(0, support.max() + np.log(totals[-1] * times / _MOST_ACCOUNTS)),
                np.vstack([mean, mean + sizes[best, None] * effects]),
                np.vstack([variance, variance + doubts[best, None] * effects**2]),
            )
        )
    return accounts


def _scatter_piles(variances: Floats, fitted: Floats, piles: Floats) -> tuple[Floats, Floats]:
    """For a small random pile at every place: each place's covariance with each step, and its variance."""
    links, own = np.cumsum(variances[:, None] * piles, axis=0), np.cumsum(variances)
    return links[:-1] - np.outer(fitted, links[-1]), own[:-1] * (1 - 2 * fitted) + own[-1] * fitted**2


def _size_piles(matches: Floats, energies: Floats) -> tuple[Floats, Floats, Floats]:
    """For each place, the log Bayes factor of a pile, and the mean and variance of its size."""
    errors = (energies + _PILE_SCALE**-2) ** -0.5
    scores = (matches * errors).clip(-30)
    support = np.log(2 * errors / _PILE_SCALE) + scores**2 / 2 + log_ndtr(scores)
    lifts = np.exp(-(scores**2) / 2 - log_ndtr(scores)) / math.sqrt(2 * math.pi)  # A size is positive.
    return support, errors * (scores + lifts), errors**2 * (1 - lifts * (scores + lifts))


def describe_distribution(name: str, shares: Shares, level: float) -> Distribution:
    curve = RisingCurve(shares)
    middle, lows, highs = (each.tolist() for each in curve.band(level))
    return Distribution(name=name, at=curve.edges[1:].tolist(), shares=middle, ci_low=lows, ci_high=highs)
