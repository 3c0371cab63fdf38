"""Accounts of how users are spread: a smooth curve, small piles everywhere, and perhaps large piles.

Each is a normal model with an exact posterior, and is weighed by how well it explains the reports.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, softmax

from hushmean.arrays import Floats, Ints
from hushmean.inference.sites import Sites
from hushmean.inference.smooth_curve import SmoothCurve, fit_smooth_curve
from hushmean.inference.steps import Steps

_WANDER = 0.1
_WILD_WANDER = 0.7
"""For data with gaps, or with an edge."""
_WILD_ODDS = 0.05
_WHOLE_NUMBER_ODDS = 0.3
_ROUGHNESSES = {3e-4: 1.0, 3e-3: 0.5, 3e-2: 0.1}
"""The chance that two users hold the same value, with its odds."""
_HEAPING = 0.2
"""The standard deviation of the share of users who round to any one unit."""
_PILE_SCALE = 0.2
"""A large pile's share of users is half normal, with this scale."""
_PILE_DRAWS = 48
_SETTLED = 0.8
"""The chance of a pile at one place, past which it is taken as known."""
_MOST_PILES = 4


class Accounts(NamedTuple):
    """A row for each account, with the posterior of the share of users at or below each place."""

    log_odds: Floats
    means: Floats
    variances: Floats
    places: Ints
    """The index of the place of the pile that is the account's own."""
    sizes: Floats
    """That pile's share of users, or 0."""


def list_accounts(steps: Steps, sites: Sites) -> Accounts:
    """Each account tries one pile. Once the reports settle on a pile, all have it, and try for another."""
    settled = np.zeros(len(sites.places) + 1)
    for _ in range(_MOST_PILES):
        found = _explain(steps, sites, settled, _WANDER, 1.0)
        found += _explain(steps, sites, settled, _WILD_WANDER, _WILD_ODDS)
        if sites.tells_whole_numbers:
            found += _explain(steps, sites, settled, _WANDER, _WHOLE_NUMBER_ODDS, whole=True)
        accounts = Accounts(*map(np.concatenate, zip(*found, strict=True)))
        chances = softmax(accounts.log_odds) * (accounts.sizes > 0)
        place = np.bincount(accounts.places, chances).argmax()
        chances *= accounts.places == place
        if chances.sum() < _SETTLED:
            break
        settled[place] += np.average(accounts.sizes, weights=chances)
        if settled.sum() > 0.95:  # Too few are left to fit a curve to.
            break
    return accounts


def _fit_around_piles(
    steps: Steps, sites: Sites, settled: Floats, places: Floats, wander: float
) -> SmoothCurve:
    """Its fit is for the users who are on no settled pile. Its centre and its moves are for all users."""
    piled, rest = np.cumsum(settled)[:-1], 1 - settled.sum()
    others = Steps(steps.edges, (steps.below - sites.averages @ piled) / rest, steps.covariance / rest**2)
    fitted, centre, moves = fit_smooth_curve(others, sites.knots, places, sites.averages, wander)
    resizings = (np.arange(len(places))[:, None] >= np.flatnonzero(settled)) - fitted[:, None]
    return SmoothCurve(fitted, piled + rest * centre, np.hstack([rest * moves, _PILE_SCALE * resizings]))


def _explain(
    steps: Steps, sites: Sites, settled: Floats, wander: float, odds: float, *, whole: bool = False
) -> list[Accounts]:
    """For each roughness, the accounts of one smooth curve, whose values may all be rounded to be `whole`."""
    averages, rest = sites.averages, 1 - settled.sum()
    places = np.floor(sites.places) + 0.5 if whole else sites.places
    smooth, centre, moves = _fit_around_piles(steps, sites, settled, places, wander)
    if not whole:
        moves = np.hstack([moves, rest * _HEAPING * sites.list_heaps(smooth)])
    misfit, masses = steps.below - averages @ centre, rest * np.diff(smooth, prepend=0, append=1)
    # A row for each place: what a pile there does to each step. The last is on the upper bound.
    piles = np.pad(np.cumsum(averages.T[::-1], axis=0)[::-1], [(0, 1), (0, 0)]) - averages @ smooth
    possible = np.concatenate([[1], np.diff(places) > 0, [1]]) * (settled == 0)
    pile_odds = sites.weigh_piles(smooth) * possible + 1e-300
    smooth_links, smooth_variance = moves @ (averages @ moves).T, (moves**2).sum(axis=1)
    rough_links, rough_variance = _scatter_piles(masses, smooth, piles)
    accounts = []
    for roughness, roughness_odds in _ROUGHNESSES.items():
        links, variance = smooth_links + roughness * rough_links, smooth_variance + roughness * rough_variance
        root = np.linalg.cholesky(averages @ links + steps.covariance)
        whiten = np.linalg.inv(root).T
        surprise, links, signs = misfit @ whiten, links @ whiten, piles @ whiten
        fit = math.log(odds * roughness_odds) - surprise @ surprise / 2 - np.log(np.diag(root)).sum()
        mean, variance = centre + links @ surprise, variance - (links**2).sum(axis=1)
        support, sizes, doubts = _size_piles(signs @ surprise, (signs**2).sum(axis=1))
        drawn, log_odds = _draw_evenly(support + np.log(pile_odds))
        effects = (np.arange(len(places)) >= drawn[:, None]) - smooth - signs[drawn] @ links.T
        accounts.append(
            Accounts(
                fit + np.append(0, log_odds),
                np.vstack([mean, mean + sizes[drawn, None] * effects]),
                np.vstack([variance, variance + doubts[drawn, None] * effects**2]),
                np.append(0, drawn),
                np.append(0, sizes[drawn]),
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


def _draw_evenly(log_odds: Floats) -> tuple[Ints, Floats]:
    """A few indices that stand for all, each with the log odds that it stands for."""
    totals = np.cumsum(np.exp(log_odds - log_odds.max()))
    draws = np.searchsorted(totals, np.arange(0.5, _PILE_DRAWS) / _PILE_DRAWS * totals[-1])
    drawn, times = np.unique(draws, return_counts=True)
    return drawn, log_odds.max() + np.log(totals[-1] * times / _PILE_DRAWS)
