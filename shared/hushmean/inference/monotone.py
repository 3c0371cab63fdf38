"""The share of users at or below each value, which can only rise, and the percentiles where it crosses."""

import math

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from hushmean.arrays import Floats
from hushmean.inference.accounts import list_accounts
from hushmean.inference.brackets import bracket_rank
from hushmean.inference.fit import normal_reach
from hushmean.inference.shares import Shares
from hushmean.inference.sites import Sites, find_roundest
from hushmean.inference.steps import read_steps
from hushmean.schema.estimate import Distribution

_SURE_OF_A_PILE = 0.08
_RISK_FOR_A_PILE = 1.5
"""A percentile with that chance of being one exact value is given as it, at up to this many times the least
expected error. A near miss is far off in rank if the pile is there."""
_PAST_A_PILE = 0.6
"""In steps. One bit cannot tell a pile on 10 from one on 9.99."""
_HIDDEN_PILE = 0.07
"""The share of users that a pile may hold unseen. A wider interval than this has room for one already."""
_NEAR = 0.75
_ROUND = 4.0
"""This and the last are in widths of an interval: how near a number is, and the unit that it is round in."""
_LEAP = 6.0
"""In errors of one interval's share. It is the users in a leap, less those on both sides of it."""
_FAR_RANK = 0.475
_INWARD = 0.15
"""A rank that far from the middle is read this much chance inward, since the data may end just past it."""
_NEGLIGIBLE = 10
"""In log odds, against the best account."""


class RisingCurve:
    def __init__(self, shares: Shares) -> None:
        steps = read_steps(shares)
        self.edges, self._shares, sites = steps.edges, shares, Sites(steps.edges)
        self._has_grids = len(steps.edges) > len(shares.edges)
        self._places = np.concatenate([self.edges[:1], sites.places, self.edges[-1:]])
        self._is_exact = np.nextafter(self._places[:-1], np.inf) >= self._places[1:]
        """Whether the stretch after each place is one value."""
        log_odds, means, variances, *_ = list_accounts(steps, sites)
        kept = log_odds > log_odds.max() - _NEGLIGIBLE
        self._chances, self._means = softmax(log_odds[kept]), means[kept]
        self._errors = np.sqrt(variances[kept].clip(1e-18))
        self._curve = self._chances @ self._means
        self._by_step, errors = self._mix(self._means @ sites.averages.T, self._errors @ sites.averages.T)
        self._step_errors = np.zeros(len(errors))
        """With one bit, a step's noise is mostly more than its users, and the posterior allows for it."""
        if self._has_grids:
            # Smoothing blurs a small pile, and does little for a step that is well measured.
            measured = np.sqrt(np.diag(steps.covariance))
            self._by_step = np.where(measured < 2 * errors, steps.below, self._by_step)
            self._step_errors = np.minimum(errors, measured)

    def band(self, level: float) -> tuple[Floats, Floats, Floats]:
        """The share of users at or below each edge from the second on, and its limits."""
        columns = np.searchsorted(self._places[1:-2], self.edges[1:-1])
        shares, errors = self._mix(self._means[:, columns], self._errors[:, columns])
        reach = normal_reach(level) * errors
        middle, lows, highs = (np.sort(np.append((shares + k * reach).clip(0, 1), 1)) for k in (0, -1, 1))
        return middle, lows, highs

    def quantile(self, rank: float, level: float) -> tuple[float, float, float]:
        """The estimate and its interval."""
        reached, (floor, ceiling) = self._reach(rank), self.edges[[0, -1]].tolist()
        low, value, high = (self._invert(reached, (1 + side * level) / 2) for side in (-1, 0, 1))
        low, high = self._take_in_round_number(low, high)
        lowest, highest = bracket_rank(
            self.edges, self._by_step, normal_reach(level) * self._step_errors, rank
        )
        low, high = min(low, lowest), max(high, highest)
        is_inside, pile = floor < value < ceiling, self._find_pile(rank, reached)
        pile = self._find_leap(low, high) if pile is None else pile
        if is_inside and pile is None:
            chance = 0.5 - math.copysign(_INWARD, rank - 0.5) * (abs(rank - 0.5) > _FAR_RANK)
            value = min(max(self._invert(self._lean(reached), chance), low), high)
        elif is_inside and pile is not None:
            step = float(np.diff(self.edges)[np.searchsorted(self.edges[1:-1], pile)])
            past = 0 if self._has_grids else _PAST_A_PILE * step
            value, low, high = pile, min(low, pile - past), max(high, pile + past)
        if self._is_too_rare(rank, level):
            low, high = (low, ceiling) if rank > 0.5 else (floor, high)
        return value, max(low, floor), min(high, ceiling)

    def _mix(self, means: Floats, errors: Floats) -> tuple[Floats, Floats]:
        """The mean and the error over all accounts."""
        mean = self._chances @ means
        return mean, np.sqrt(self._chances @ (errors**2 + (means - mean) ** 2))

    def _reach(self, rank: float) -> Floats:
        """The chance that the percentile is at or below each place. The bounds hold what is beyond them."""
        reached: Floats = np.concatenate(
            [[0], self._chances @ ndtr((self._means - rank) / self._errors), [1]]
        )
        # Shares only rise, so what is ruled out near the crossing is ruled out further off.
        middle = int(np.argmin(np.cumsum(reached - 0.5)))
        reached[: middle + 1] = np.minimum.accumulate(reached[middle::-1])[::-1]
        reached[middle + 1 :] = np.maximum.accumulate(reached[middle + 1 :])
        return reached

    def _find_pile(self, rank: float, reached: Floats) -> float | None:
        """A value that may well be the percentile exactly, if naming it risks little error in rank."""
        chances = (np.diff(reached) * self._is_exact)[1:-1]
        after = int(chances.argmax()) + 1
        if chances.max() < _SURE_OF_A_PILE:
            return None
        gaps = (self._means - rank) / self._errors
        overs = self._chances @ (self._errors * (gaps * ndtr(gaps) + np.exp(-(gaps**2) / 2) / math.tau**0.5))
        unders = overs - (self._curve - rank)
        is_safe = overs[after - 1] + unders[after] <= _RISK_FOR_A_PILE * (overs + unders).min()
        return float(self._places[after + 1]) if is_safe else None

    def _find_leap(self, low: float, high: float) -> float | None:
        """A pile can pass for a steep stretch of the curve. It is likely on the roundest number there."""
        step = int(np.searchsorted(self.edges[1:-1], (low + high) / 2))
        start, end = min(low, self.edges[step]), max(high, self.edges[step + 1])
        places = start + (end - start) * np.arange(-1, 3)
        before, within, after = np.diff(np.interp(places, self._places[1:-1], self._curve))
        noise = 0.5 / math.sinh(self._shares.mechanisms[0].epsilon / 2)
        reports = self._shares.counts.sum() / len(self._shares.counts)
        if within - before - after < _LEAP * math.hypot(noise, 0.5) / math.sqrt(reports + 1):
            return None
        numbers = find_roundest(np.array([low, high]))[0].tolist() if low < high else []
        return float(numbers[0]) if numbers else None

    def _take_in_round_number(self, low: float, high: float) -> tuple[float, float]:
        """A pile too small to show is smoothed over the places beside it, which are often empty."""
        width, curve = high - low, (self._places[1:-1], self._curve)
        first, last = np.interp([low, high], *curve)
        if not width or last - first > _HIDDEN_PILE:
            return low, high
        numbers, units = find_roundest(np.array([low - _NEAR * width, high + _NEAR * width]))
        beside = np.interp(0.99 * numbers + 0.01 * (low + high) / 2, *curve)
        is_near = np.maximum(first - beside, beside - last) <= last - first
        numbers = numbers[is_near & (units >= _ROUND * width)]
        return float(numbers.min(initial=low)), float(numbers.max(initial=high))

    def _lean(self, reached: Floats) -> Floats:
        """Toward where the layout expected the percentile, which is all that is left of round 1.

        Only the estimate leans. It does not on a fine grid, or if a metric's first users made the layout.
        """
        shares = self._shares
        if shares.parts or shares.outputs or not shares.counts.any():
            return reached
        held = np.diff(np.interp(shares.edges, self._places[1:-1], self._curve)).clip(0)
        density = shares.weights / (held + 0.01)
        leaning = np.cumsum(np.diff(reached) * density[np.searchsorted(shares.edges[1:-1], self._places[1:])])
        return np.append(0, leaning / leaning[-1])

    def _invert(self, reached: Floats, chance: float) -> float:
        after = int(np.searchsorted(reached, chance).clip(1, len(reached) - 1))
        if self._is_exact[after - 1]:
            return float(self._places[after])
        scores = ndtri(reached[after - 1 : after + 1].clip(1e-4, 1 - 1e-4))
        return float(np.interp(ndtri(chance), scores, self._places[after - 1 : after + 1]))

    def _is_too_rare(self, rank: float, level: float) -> bool:
        """Whether nobody beyond the percentile would look the same as this rank's worth of users."""
        count = float(self._shares.counts.sum()) + 1e-9
        noise = 0.25 / math.sinh(self._shares.mechanisms[0].epsilon / 2) ** 2  # Of randomised response.
        error = math.sqrt((noise + rank * (1 - rank) + 1 / count) / count)
        return min(rank, 1 - rank) < normal_reach(level) * error


def describe_distribution(name: str, shares: Shares, level: float) -> Distribution:
    curve = RisingCurve(shares)
    middle, lows, highs = (each.tolist() for each in curve.band(level))
    return Distribution(name=name, at=curve.edges[1:].tolist(), shares=middle, ci_low=lows, ci_high=highs)
