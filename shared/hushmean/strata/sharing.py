"""A period's mean, as the mean of all periods plus its own departure from it.

All periods together show the tails far better than one does. A period's shares are taken to differ from the
common ones by a smooth shift in log odds, of a size that its own reports reveal. So a ring that is empty in
every period adds no noise to any.
"""

import math
from functools import cache

import numpy as np

from hushmean.arrays import Floats
from hushmean.inference.capping import is_plausible, measure_capping
from hushmean.inference.fit import Band, Fit, normal_reach
from hushmean.inference.reading import Reading
from hushmean.inference.shares import Shares

_SHIFTS = np.array([0.3, 0.6, 1.2, 2.4, 4.8])
"""The standard deviations that a period's shift may have."""
_SMOOTHNESS = 4.0
"""In log odds. Shares this far apart shift nearly independently."""


class SharedTails:
    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._common = cache(self._fit_common)

    def fit(self, coordinate: int, shares: Shares) -> Fit:
        level, (common, shared_below, shared_above) = self._reading.level, self._common(coordinate)
        if common.shares is None:
            return self._reading.fit_mean(coordinate, shares)
        band = _depart(common.band.value, common.shares, shares, _SHIFTS, level)
        if not is_plausible(band.value, shares):  # Far users in this period alone.
            return self._reading.fit_mean(coordinate, shares)
        below, above = math.hypot(band.below, shared_below), math.hypot(band.above, shared_above)
        # Shrinking would flatten a trend, so changes and slopes come from a fit that barely does.
        own = _depart(common.band.value, common.shares, shares, _SHIFTS[2:], level)
        return Fit(band.widened(below, above), measure_capping(shares, level), own=own)

    def _fit_common(self, coordinate: int) -> tuple[Fit, float, float]:
        """With how far its interval reaches each way for reasons other than noise."""
        shares = self._reading.projections[coordinate].pool()
        fit = self._reading.fit_mean(coordinate, shares)
        noise = normal_reach(fit.band.level) ** 2 * float(fit.band.gradient**2 @ shares.mean_variances)
        below, above = (math.sqrt(max(reach**2 - noise, 0)) for reach in (fit.band.below, fit.band.above))
        return fit, below, above


def _depart(start: float, common: Floats, shares: Shares, shifts: Floats, level: float) -> Band:
    """Gaussian regression for each size of shift, averaged by how well each fits."""
    common = common.clip(1e-9, 1 - 1e-9)
    log_odds = np.log(common / (1 - common))
    # A change of scale moves the tails' log odds more than the middle's.
    slack = common * (1 - common) * np.hypot(1, log_odds / _SMOOTHNESS)
    shape = np.outer(slack, slack) * np.exp(-np.abs(log_odds[:, None] - log_odds) / _SMOOTHNESS)
    priors = shifts[:, None, None] ** 2 * shape
    totals = priors + np.diag(np.where(shares.counts > 0, shares.mean_variances, 1e6))
    residuals, pulls = shares.means - common, priors @ shares.widths
    solved = np.linalg.solve(totals, np.stack(np.broadcast_arrays(pulls, residuals), axis=2))
    gradients, fits = solved[:, :, 0], -(solved[:, :, 1] @ residuals + np.linalg.slogdet(totals)[1]) / 2
    chances = np.exp(fits - fits.max())
    chances /= chances.sum()
    departures, variances = gradients @ residuals, (pulls * (shares.widths - gradients)).sum(axis=1)
    departure = float(chances @ departures)
    error = math.sqrt(max(float(chances @ (variances + (departures - departure) ** 2)), 0))
    reach = normal_reach(level) * error
    return Band(start + departure, error, reach, reach, chances @ gradients, level)
