"""A projection interval from no τ and no bounds: a scale, then a centre, then each tail.

Every step takes its ε from what is left, by a rule that reads only public numbers and earlier releases.
δ is split evenly over the most stable histograms that can run.
"""

import math
from dataclasses import dataclass

import numpy as np

from hushmean.arrays import Floats, Ints
from hushmean.central.histogram import (
    Histogram,
    TooFewUsersError,
    bin_numbers,
    release_threshold,
    stable_histogram,
)
from hushmean.central.noise import Noise, noise_scale
from hushmean.central.projection import Interval

# Two tries at the pairs, one at the centre, and two at the distances from it.
MOST_HISTOGRAMS = 5
# The distances in one bin differ by a factor of up to 2^FINE or 2^COARSE.
FINE, COARSE = 2, 4
# A tail's candidates grow in eighths of a doubling, each doubling being 2^TAIL_PRIOR times less likely.
# Above 2, an overshoot adds only a bounded amount to the mean squared error.
TAIL_DOUBLINGS = np.arange(48 * 8) / 8
TAIL_PRIOR = 3.0
# The search stops where users become too sparse to see, short of the last of them.
TAIL_MARGIN = 2.0
TAIL_SHARE = 0.35
# Exact noise is slow to draw, and a histogram of exact values could have a bin for every user.
MOST_BINS = 5000


@dataclass
class IntervalSearch:
    """One search. Afterwards, `epsilon` is what it has left for the mean."""

    values: Floats
    users: float
    epsilon: float
    delta: float
    noise: Noise

    def __post_init__(self) -> None:
        self._ordered = np.sort(self.values)

    def run(self) -> Interval:
        pairs, bin_doublings = self._pair_distances()
        seen = pairs.bins[pairs.bins > -math.inf]
        # If a share of the pairs tie, that share of the users has one value. If they lie within some
        # distance, a third as many users share a bin that wide. Look for a little less.
        paired_users = 2 * int(pairs.counts.max())
        if pairs.fullest > -math.inf:
            width = _power_of_two(pairs.fullest + bin_doublings)
            rough = width * self._fullest(bin_numbers(self.values, width), 0.3 * paired_users)
            centre = self._median_near(rough, width)
        else:
            centre = self._fullest(self.values, 0.5 * paired_users)
            if not seen.size:
                others = self._distances_from(centre, pairs)
                seen = others.bins[others.bins > -math.inf]
                if not seen.size:
                    return self._single_value(centre, others)
        return self._cover_tails(centre, _power_of_two(seen[-1] - 1))

    def _pair_distances(self) -> tuple[Histogram, int]:
        """Bin the distances within random pairs. A user is in one pair, so they still move one label."""
        pairs = len(self.values) // 2
        shuffled = self.values[self.noise.permutation(len(self.values))]
        first, second = shuffled[:pairs], shuffled[pairs : 2 * pairs]
        wanted = max(self._epsilon_to_see(0.25 * self.users / 2), 0.06 * self.epsilon)
        if wanted < 0.3 * self.epsilon:
            doublings = FINE if wanted < 0.15 * self.epsilon else COARSE
            histogram = self._histogram(_log_distances(first, second, doublings), wanted)
            if histogram.bins.size:
                return histogram, doublings
        histogram = self._histogram(_log_distances(first, second, COARSE), 0.4 * self.epsilon)
        if not histogram.bins.size:
            raise _too_few(histogram, "pairs of users at a similar distance")
        return histogram, COARSE

    def _fullest(self, bins: Floats, count: float) -> float:
        epsilon = min(max(self._epsilon_to_see(count), 0.02 * self.epsilon), 0.4 * self.epsilon)
        histogram = self._histogram(bins, epsilon)
        if not histogram.bins.size:
            raise _too_few(histogram, "users close together")
        return histogram.fullest

    def _distances_from(self, value: float, pairs: Histogram) -> Histogram:
        """A few users among many equal ones are easier to see singly than in pairs."""
        distances = _log_distances(self.values, value, COARSE)
        tied_share = 2 * (int(pairs.counts.max()) + 2 * pairs.noise_scale) / self.users
        others = self.users * (1 - math.sqrt(tied_share))
        wanted = max(self._epsilon_to_see(max(0.35 * others, 1)), 0.06 * self.epsilon)
        if wanted < 0.3 * self.epsilon:
            histogram = self._histogram(distances, wanted)
            if (histogram.bins > -math.inf).any():
                return histogram
        return self._histogram(distances, 0.45 * self.epsilon)

    def _median_near(self, rough: float, width: float) -> float:
        """The point of a bin that best halves the users. The bin can be many times wider than they are."""
        epsilon = self._take(min(max(40 / self.users, 0.01 * self.epsilon), 0.2 * self.epsilon))
        with np.errstate(all="ignore"):
            candidates = rough + width * np.linspace(-0.5, 0.5, 33)
        larger_side = np.maximum(self._below(candidates), self._above(candidates))
        # These scores can move in opposite directions, which doubles the sensitivity.
        return float(candidates[self.noise.select_highest(-larger_side, noise_scale(2, epsilon))])

    def _single_value(self, value: float, distances: Histogram) -> Interval:
        """No spread was seen. Release the common value, unless many users plainly do not share it."""
        # The mean over a single point does not depend on the data, so the count may have nearly all the rest.
        scale = noise_scale(1, self._take(0.99 * self.epsilon))
        others = int(self.noise.add_laplace(np.array([np.count_nonzero(self.values != value)]), scale)[0])
        doubt = 14 * scale  # Noise exceeds this less than once in a million.
        if others > max(doubt, 0.05 * self.users):
            raise _too_few(distances, "users at a similar distance from the commonest value")
        number = f"about {others:,}" if others > doubt else f"up to {max(others, 0) + doubt:,.0f}"
        warning = (
            f"the estimate is the one value that most users share: {number} others are too few to locate "
            "at this epsilon, and are left out. Give tau to include them"
        )
        return Interval(value, value, (warning,))

    def _cover_tails(self, centre: float, nearest: float) -> Interval:
        epsilon = self._take(TAIL_SHARE * self.epsilon) / 2
        with np.errstate(all="ignore"):
            reaches = nearest * 2.0**TAIL_DOUBLINGS
            below, above = self._below(centre - reaches), self._above(centre + reaches)
        # Replacing a user moves one side's counts all the same way, as the selection requires.
        scale = noise_scale(1, epsilon)
        prior = np.rint(TAIL_PRIOR * math.log(2) * TAIL_DOUBLINGS * scale).astype(np.int64)
        down, up = (
            TAIL_MARGIN * float(reaches[self.noise.select_highest(-missed - prior, scale)])
            for missed in (below, above)
        )
        unseen = TAIL_PRIOR * math.log(2) * scale
        warning = (
            f"few users for this epsilon: a tail of about {unseen:,.0f} users can be clipped unseen, "
            "which would bias the estimate on skewed data"
        )
        return Interval(centre - down, centre + up, (warning,) if unseen > 0.01 * self.users else ())

    def _epsilon_to_see(self, count: float) -> float:
        """The ε that brings a histogram's threshold down to about `count`."""
        return release_threshold(1.0, self.delta / MOST_HISTOGRAMS) / count

    def _histogram(self, bins: Floats, epsilon: float) -> Histogram:
        floor = int(self.users) // MOST_BINS
        return stable_histogram(
            bins,
            epsilon=self._take(epsilon),
            delta=self.delta / MOST_HISTOGRAMS,
            floor=floor,
            noise=self.noise,
        )

    def _take(self, epsilon: float) -> float:
        self.epsilon -= epsilon
        return epsilon

    def _below(self, points: Floats) -> Ints:
        return np.searchsorted(self._ordered, points, side="left")

    def _above(self, points: Floats) -> Ints:
        return len(self.values) - np.searchsorted(self._ordered, points, side="right")


def _too_few(histogram: Histogram, needed: str) -> TooFewUsersError:
    return TooFewUsersError(
        f"too few users to find a scale privately: this epsilon and delta need about {histogram.threshold:,} "
        f"{needed}. Give tau (how far a user can lie from the mean), or use a larger epsilon or more users. "
        "This attempt has spent its budget"
    )


def _log_distances(values: Floats, others: Floats | float, doublings: int) -> Floats:
    """log2 of each distance, rounded down to a multiple of `doublings`; −∞ for equal values."""
    with np.errstate(over="ignore", divide="ignore"):
        return np.floor(np.log2(np.abs(values - others)) / doublings) * doublings


def _power_of_two(exponent: float) -> float:
    """Held within the positive, finite doubles."""
    return math.ldexp(1.0, int(min(max(exponent, -1074), 1023)))
