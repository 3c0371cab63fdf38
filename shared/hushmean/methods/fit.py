"""An estimate of one mean, before a model turns it into what the analyst asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from hushmean.arrays import Floats
from hushmean.methods.evidence import Shares
from hushmean.protocol.estimate import Estimate


@dataclass(frozen=True)
class Band:
    value: float
    std_error: float
    below: float
    """How far the interval reaches under the value."""
    above: float
    gradient: Floats
    """How the value moves with each interval's mean share."""


@dataclass(frozen=True)
class Fit:
    band: Band
    assumption_free: Band | None = None

    def map(self, change: Callable[[Band], Band]) -> "Fit":
        return Fit(change(self.band), self.assumption_free and change(self.assumption_free))

    def to_estimate(
        self, name: str, bounds: tuple[float, float], *, group: str | None = None, at: float | None = None
    ) -> Estimate:
        band, free = self.band, self.assumption_free

        def within(number: float) -> float:
            # A method without the second band is the paper's, which is left unbiased, as printed.
            return min(max(number, bounds[0]), bounds[1]) if free else number

        return Estimate(
            name=name,
            value=within(band.value),
            std_error=band.std_error,
            ci_low=within(band.value - band.below),
            ci_high=within(band.value + band.above),
            assumption_free_low=within(free.value - free.below) if free else None,
            assumption_free_high=within(free.value + free.above) if free else None,
            group=group,
            at=at,
        )


def normal_reach(level: float) -> float:
    """How many standard errors an interval spans on each side."""
    return -NormalDist().inv_cdf((1 - level) / 2)


def plain_band(shares: Shares, level: float) -> Band:
    """The sum of the mean projections: unbiased for the mean of the values clipped to the layout."""
    seen = shares.counts > 0
    noise = float(np.sqrt(shares.widths**2 @ shares.mean_variances))
    unknown = float(shares.widths[~seen].sum()) / 2  # An interval with no reports could hold anything.
    error, reach = noise + unknown / normal_reach(0.95), noise * normal_reach(level) + unknown
    return Band(shares.low + float(shares.widths @ shares.means), error, reach, reach, shares.widths * seen)
