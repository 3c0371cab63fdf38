"""Accounts of how users are spread: a smooth curve, small piles everywhere, and perhaps one large pile.

Each is a normal model with an exact posterior, and is weighed by how well it explains the reports.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from hushmean.arrays import Floats, Ints
from hushmean.inference.sites import Sites
from hushmean.inference.smooth_curve import fit_smooth_curve
from hushmean.inference.steps import Steps

_WANDER = 0.1
_WILD_WANDER = 2.0
"""For data with gaps, or with an edge."""
_WILD_ODDS = 0.05
_ROUGHNESSES = {
    (1e-4, 0): 1.0,
    (1e-3, 0): 1.0,
    (5e-3, 0): 0.3,
    (0.05, 0): 0.05,
    (1e-3, 0.01): 0.2,
    (2e-3, 0.1): 0.05,
}
"""The chance that two users hold the same value, anywhere and on a round number, with its odds."""
_CROWDING = 0.25
"""The more users a step holds, the less is known of how they lie within it."""
_PILE_SCALE = 0.2
"""A large pile's share of users is half normal, with this scale."""
_WHOLE_NUMBER_ODDS = 0.3
_PILE_DRAWS = 48


class Accounts(NamedTuple):
    """A row for each account, with the posterior of the share of users at or below each place."""

    log_odds: Floats
    means: Floats
    variances: Floats


def list_accounts(steps: Steps, sites: Sites) -> Accounts:
    found = _explain(steps, sites, sites.places, _WANDER, 1.0)
    found += _explain(steps, sites, sites.places, _WILD_WANDER, _WILD_ODDS)
    if sites.tells_whole_numbers:
        found += _explain(steps, sites, np.floor(sites.places) + 0.5, _WANDER, _WHOLE_NUMBER_ODDS)
    return Accounts(*map(np.concatenate, zip(*found, strict=True)))


def _explain(steps: Steps, sites: Sites, places: Floats, wander: float, odds: float) -> list[Accounts]:
    """For each roughness, the accounts of a smooth curve that is read at `places`."""
    averages = sites.averages
    fitted, centre, moves = fit_smooth_curve(steps, sites.knots, places, averages, wander)
    misfit, masses = steps.below - averages @ centre, np.diff(fitted, prepend=0, append=1)
    # A row for each place: what a pile there does to each step. The last is on the upper bound.
    piles = np.pad(np.cumsum(averages.T[::-1], axis=0)[::-1], [(0, 1), (0, 0)]) - averages @ fitted
    possible = np.concatenate([[1], np.diff(places) > 0, [1]])
    pile_odds, rounds = sites.weigh_piles(fitted) * possible + 1e-300, sites.weigh_round(fitted) * possible
    held = np.diff(np.interp(steps.edges, sites.places, fitted))
    crowding = _CROWDING * np.pad(held[np.searchsorted(steps.edges, sites.places[1:]) - 1], 1) ** 2
    smooth_links, smooth_variance = moves @ (averages @ moves).T, (moves**2).sum(axis=1)
    noise = steps.covariance + 1e-10 * np.eye(len(misfit))
    accounts = []
    for (roughness, on_round), roughness_odds in _ROUGHNESSES.items():
        links, variance = _scatter_piles(masses * (roughness + crowding) + on_round * rounds, fitted, piles)
        links += smooth_links
        root = np.linalg.cholesky(averages @ links + noise)
        whiten = np.linalg.inv(root).T
        surprise, links, signs = misfit @ whiten, links @ whiten, piles @ whiten
        fit = math.log(odds * roughness_odds) - surprise @ surprise / 2 - np.log(np.diag(root)).sum()
        mean, variance = centre + links @ surprise, variance + smooth_variance - (links**2).sum(axis=1)
        support, sizes, doubts = _size_piles(signs @ surprise, (signs**2).sum(axis=1))
        drawn, log_odds = _draw_evenly(support + np.log(pile_odds))
        effects = (np.arange(len(places)) >= drawn[:, None]) - fitted - signs[drawn] @ links.T
        accounts.append(
            Accounts(
                fit + np.append(0, log_odds),
                np.vstack([mean, mean + sizes[drawn, None] * effects]),
                np.vstack([variance, variance + doubts[drawn, None] * effects**2]),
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
