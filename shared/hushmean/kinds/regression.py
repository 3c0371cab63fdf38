"""The mean of the users' own coefficients, over the users whose fit is identified.

A device with no fit reports the core's centre c, and one more coordinate estimates the share π that have
one. A coordinate's mean is then c + π·(β − c), which is solved for β.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from hushmean.arrays import Floats, Ints
from hushmean.inference.finding import Finding
from hushmean.inference.fit import Band, normal_reach, plain_band
from hushmean.inference.reading import Reading
from hushmean.kinds.kind import Coordinate, Kind, Summary, mismatch
from hushmean.schema.terms import Terms
from hushmean.summaries.least_squares import LeastSquares
from hushmean.summaries.population import Population
from hushmean.summaries.shape import Shape


class Regression(Kind):
    takes = frozenset({"bounds", "hard_limits", "tau", "columns"})
    may_lack_values = True

    def check(self, spec: Terms) -> None:
        if not spec.columns:
            raise ValueError("a regression needs its covariates named in columns")
        if "intercept" in spec.columns:
            raise ValueError("a regression has its own intercept; give that column another name")

    def names(self, spec: Terms) -> tuple[str, ...]:
        return ("intercept", *(spec.columns or ()))

    def coordinates(self, spec: Terms) -> list[Coordinate]:
        return [*super().coordinates(spec), Coordinate("identified", 0.0, 1.0, located=False)]

    def check_shape(self, spec: Terms, shape: Shape) -> None:
        if shape.covariates != (wanted := sorted(spec.columns or ())):
            raise mismatch(f"x with the covariates {wanted}", shape)

    def hold(self, spec: Terms, shape: Shape, summary: Summary) -> Floats:
        assert isinstance(summary, LeastSquares)
        held = ["intercept", *(shape.covariates or ())]
        return summary.coefficients()[[held.index(name) for name in self.names(spec)]]

    def encode(self, spec: Terms, population: Population) -> tuple[Floats, Ints]:
        values, strata = super().encode(spec, population)
        return np.column_stack([values, ~np.isnan(values[:, 0])]), strata

    def read(self, reading: Reading) -> list[Finding]:
        spec = reading.spec
        identified = plain_band(reading.projections[-1].pool(), reading.level)
        identified = replace(identified, value=min(identified.value, 1.0))
        settled = identified.value > 1.05 * identified.below
        if not settled:
            reading.warn(
                "too_small",
                "Too few reports, or too few users with enough rows for a fit of their own, to narrow down "
                "the coefficients. Each interval is the whole of its bounds.",
            )
        elif identified.value + normal_reach(0.999) * identified.std_error < 1:
            reading.warn(
                "unidentified",
                f"About {1 - identified.value:.0%} of users have too few rows, or a constant covariate, "
                "for a fit of their own. The estimates describe the others.",
            )
        estimates = []
        for index, (name, bounds) in enumerate(zip(self.names(spec), self.ranges(spec), strict=True)):
            if settled:
                change = partial(_undilute, centre=reading.projections[index].layout.centre, share=identified)
            else:
                change = partial(_widen, bounds=bounds)
            fit = reading.fit(index, name).map(change, among=identified.value if settled else 1e-12)
            estimates.append(Finding.of(fit, name, bounds))
        return estimates


def _undilute(band: Band, centre: float, share: Band) -> Band:
    """Fieller's interval for a ratio, which stays honest when the share is itself uncertain."""
    distance = band.value - centre
    leading = share.value**2 - share.below**2

    def end(reach: float, side: int) -> float:
        root = math.sqrt(reach**2 * leading + (distance * share.below) ** 2)
        return (distance * share.value + side * root) / leading

    ratio = distance / share.value
    error = math.hypot(band.std_error, ratio * share.std_error) / share.value
    below, above = ratio - end(band.below, -1), end(band.above, 1) - ratio
    return Band(centre + ratio, error, below, above, band.gradient / share.value, band.level)


def _widen(band: Band, bounds: tuple[float, float]) -> Band:
    low, high = bounds
    value, error = min(max(band.value, low), high), (high - low) / 2 / normal_reach(band.level)
    return replace(band, value=value, std_error=error, below=value - low, above=high - value)
