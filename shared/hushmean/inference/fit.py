"""An estimate of one mean, before a model turns it into what the analyst asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from hushmean.arrays import Floats
from hushmean.inference.shares import Shares


@dataclass(frozen=True)
class Band:
    value: float
    std_error: float
    below: float
    """How far the interval reaches under the value."""
    above: float
    gradient: Floats
    """How the value moves with each interval's mean share."""
    level: float

    @property
    def low(self) -> float:
        return self.value - self.below

    @property
    def high(self) -> float:
        return self.value + self.above

    def widened(self, below: float, above: float) -> "Band":
        below, above = max(below, self.below), max(above, self.above)
        error = self.std_error * (below + above) / (self.below + self.above or 1)
        return replace(self, std_error=error, below=below, above=above)

    def stretched(self, factor: float) -> "Band":
        return self.widened(factor * self.below, factor * self.above)


@dataclass(frozen=True)
class Capping:
    """What holds whatever the data's shape."""

    low: float
    high: float
    capped: Band
    """The mean of the values clipped to `low` and `high`."""
    floors: tuple[Band, ...]
    """The mean is above the low ends of all of these together, and below the high ends of `ceilings`."""
    ceilings: tuple[Band, ...]
    far_below: float = 0.0
    """At most this share of users is as far down as the bound."""
    far_above: float = 0.0
    measured: Shares | None = None
    """What all this was read from."""

    @property
    def limits(self) -> list[float]:
        # The two can cross by chance, when neither has much room.
        return sorted((max(band.low for band in self.floors), min(band.high for band in self.ceilings)))


@dataclass(frozen=True)
class Fit:
    band: Band
    capping: Capping | None = None
    """None under the paper's method, which is left as printed."""
    own: Band | None = None
    """In a series, `band` without the error that all periods share."""
    unshrunk: Band | None = None
    shares: Floats | None = None
    """Each interval's smoothed share, if the method smooths."""

    def map(self, change: Callable[[Band], Band], among: float = 1.0) -> "Fit":
        """`among` is the share of users that the changed bands describe."""
        old = self.capping
        return Fit(
            change(self.band),
            old
            and replace(
                old,
                capped=change(old.capped),
                floors=tuple(map(change, old.floors)),
                ceilings=tuple(map(change, old.ceilings)),
                far_below=min(old.far_below / among, 1.0),
                far_above=min(old.far_above / among, 1.0),
            ),
            self.own and change(self.own),
            self.unshrunk and change(self.unshrunk),
        )


def combine(bands: Sequence[Band], factors: Sequence[float]) -> Band:
    """A weighted sum of independent figures. Each end is made of the reaches that pull its way."""
    values, errors, belows, aboves = np.array([(b.value, b.std_error, b.below, b.above) for b in bands]).T
    weights = np.array(factors)
    error, below, above = (
        float(np.linalg.norm(weights * np.where(weights > 0, same, opposite)))
        for same, opposite in ((errors, errors), (belows, aboves), (aboves, belows))
    )
    return Band(float(weights @ values), error, below, above, np.zeros(0), bands[0].level)


def normal_reach(level: float) -> float:
    """How many standard errors an interval spans on each side."""
    return -NormalDist().inv_cdf(max((1 - level) / 2, 1e-300))


def plain_band(shares: Shares, level: float) -> Band:
    """The sum of the mean projections: unbiased for the mean of the values clipped to the layout."""
    return linear_band(shares, shares.widths, shares.low, level)


def linear_band(shares: Shares, factors: Floats, start: float, level: float) -> Band:
    """`start`, plus each interval's mean share times its factor."""
    seen = shares.counts > 0
    noise = float(np.sqrt(factors**2 @ shares.mean_variances))
    unknown = float(factors[~seen].sum()) / 2  # An interval with no reports could hold anything.
    error, reach = noise + unknown / normal_reach(0.95), noise * normal_reach(level) + unknown
    return Band(start + float(factors @ shares.means), error, reach, reach, factors * seen, level)
