"""A period's mean, as the mean of all periods plus its own departure from it.

All periods together show the tails far better than one does. A period's log odds are taken to differ from
the common ones by a shift, a tilt on each side and a little more, all of a size that its reports reveal. So
a ring that is empty in every period adds no noise to any.
"""

import math
from functools import cache

import numpy as np
from scipy.special import expit, logit

from hushmean.arrays import Floats
from hushmean.inference.capping import is_plausible, measure_capping
from hushmean.inference.fit import Band, Fit, normal_reach
from hushmean.inference.reading import Reading
from hushmean.inference.shares import Shares

_SHIFTS = np.array([0.4, 0.8, 1.6, 3.2])[:, None, None]
"""The standard deviations that a period's shift may have."""
_TILT = 0.15
_ROUGHNESS = 0.25
_SMOOTH_OVER = 4.0
"""In log odds. Shares this far apart are rough in their own ways."""
_MARGIN = 1.15
"""For periods that differ in ways that this does not foresee."""
_LOOSE_SHIFT = 10.0
_NEWTON_STEPS = 4


class SharedTails:
    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._common = cache(self._fit_common)

    def fit(self, coordinate: int, shares: Shares) -> Fit:
        level, (common, shared_below, shared_above) = self._reading.level, self._common(coordinate)
        if common.shares is None:
            return self._reading.fit_mean(coordinate, shares)
        start, usual = common.band.value, common.shares.clip(1e-6, 1 - 1e-6)
        band = _depart(start, usual, shares, level)
        if not is_plausible(band.value, shares):  # Far users in this period alone.
            return self._reading.fit_mean(coordinate, shares)
        reach = _MARGIN * band.below
        whole = band.widened(math.hypot(reach, shared_below), math.hypot(reach, shared_above))
        # What the reports leave unknown is partly alike in neighbouring periods, and drops out of a change.
        noise = float(band.gradient**2 @ shares.mean_variances)
        own = _band(band.value, (band.std_error**2 + noise) / 2, band.gradient, level)
        return Fit(whole, measure_capping(shares, level), own, _depart_loosely(start, usual, shares, level))

    def _fit_common(self, coordinate: int) -> tuple[Fit, float, float]:
        """With how far its interval reaches each way for reasons other than noise."""
        shares = self._reading.projections[coordinate].pool()
        fit = self._reading.fit_mean(coordinate, shares)
        noise = normal_reach(fit.band.level) ** 2 * float(fit.band.gradient**2 @ shares.mean_variances)
        below, above = (math.sqrt(max(reach**2 - noise, 0)) for reach in (fit.band.below, fit.band.above))
        return fit, below, above


def _depart(start: float, usual: Floats, shares: Shares, level: float) -> Band:
    """Gaussian regression on the log odds for each size of shift, averaged by how well each fits."""
    log_odds, noise = logit(usual), np.diag(_noise(shares))
    priors = _SHIFTS**2 * _correlate(log_odds)
    shifts = np.zeros(priors.shape[:2])
    for _ in range(_NEWTON_STEPS):
        fitted = expit(log_odds + shifts)
        slopes = fitted * (1 - fitted)
        covariances = priors * slopes[:, :, None] * slopes[:, None, :]
        residuals = shares.means - fitted + slopes * shifts
        solved = np.linalg.solve(covariances + noise, residuals[:, :, None])[:, :, 0]
        shifts += (np.einsum("kij,kj->ki", priors, slopes * solved) - shifts).clip(-1, 1)
    fits = -((solved * residuals).sum(axis=1) + np.linalg.slogdet(covariances + noise)[1]) / 2
    chances = np.exp(fits - fits.max())
    chances /= chances.sum()
    pulls = covariances @ shares.widths
    gradients = np.linalg.solve(covariances + noise, pulls[:, :, None])[:, :, 0]
    departures = (expit(log_odds + shifts) - usual) @ shares.widths
    departure = float(chances @ departures)
    variance = chances @ ((pulls * (shares.widths - gradients)).sum(axis=1) + (departures - departure) ** 2)
    return _band(start + departure, float(variance), chances @ gradients, level)


def _depart_loosely(start: float, usual: Floats, shares: Shares, level: float) -> Band:
    """For slopes, which shrinking would flatten: the plain sum, less the rings that are empty."""
    noise, room = _noise(shares), (_LOOSE_SHIFT * usual * (1 - usual) * _spread(logit(usual))) ** 2
    gradient = shares.widths * room / (room + noise)
    variance = float((shares.widths * gradient) @ noise)
    return _band(start + float(gradient @ (shares.means - usual)), variance, gradient, level)


def _correlate(log_odds: Floats) -> Floats:
    leverage, spread = _TILT * log_odds.clip(-6, 6), _ROUGHNESS * _spread(log_odds)
    rough = np.outer(spread, spread) * np.exp(-np.abs(log_odds[:, None] - log_odds) / _SMOOTH_OVER)
    covariances: Floats = 1 + 2 * np.outer(leverage, leverage).clip(0) + rough
    return covariances


def _spread(log_odds: Floats) -> Floats:
    """A change of scale moves the tails' log odds more than the middle's."""
    spreads: Floats = np.hypot(1, log_odds.clip(-6, 6) / _SMOOTH_OVER)
    return spreads


def _noise(shares: Shares) -> Floats:
    return np.where(shares.counts > 0, shares.mean_variances, 1e6)


def _band(value: float, variance: float, gradient: Floats, level: float) -> Band:
    error = math.sqrt(max(variance, 0))
    return Band(value, error, normal_reach(level) * error, normal_reach(level) * error, gradient, level)
