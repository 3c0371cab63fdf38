"""The difference of two arms' means, from their reports on one layout.

Where neither arm has users, they cannot differ. So the arms' average share beyond an interval, taken at the
top of its posterior, limits the gap between their shares there. The gaps are taken to be normal around zero,
and so loosely that all of those users may be in one arm. A ring then counts in full where it may hold enough
users to matter, and adds no noise where it is empty.
"""

from dataclasses import replace

import numpy as np
from scipy.special import logit

from hushmean.arrays import Floats
from hushmean.inference.fit import Band, combine, normal_reach, plain_band
from hushmean.inference.pile import sample_each_side
from hushmean.inference.shares import Shares

_HEAVIEST_TAIL = 0.99
"""The posterior's quantile that is taken. A test often changes the tail, so the usual one will not do."""
_LOOSENESS = 1.3
"""A gap's standard deviation, over the average share. The gap is twice that share if all are in one arm."""
_SMOOTH_OVER = 8.0
"""In log odds. Gaps this far apart have little to do with each other."""


def contrast_means(arm: Shares, baseline: Shares, level: float) -> Band:
    """The gradient is by the gap between the arms' shares."""
    if arm.layout.capped_span == (0, len(arm.means) - 1):  # No ring is noisy enough to assume anything for.
        plain = combine([plain_band(arm, level), plain_band(baseline, level)], [1, -1])
        return replace(plain, gradient=arm.widths)
    seen = (arm.counts > 0) & (baseline.counts > 0)
    noise = np.where(seen, arm.mean_variances + baseline.mean_variances, 1e6)
    prior, span = _expect_gaps(_average(arm, baseline)), float(arm.widths.sum())
    widths = arm.widths / span
    factors = np.linalg.solve(prior + np.diag(noise), prior @ widths)
    left_out = widths - factors
    error = span * float(np.sqrt(factors**2 @ noise + max(left_out @ prior @ left_out, 0)))
    gradient, reach = span * factors * seen, normal_reach(level) * error
    return Band(float(gradient @ (arm.means - baseline.means)), error, reach, reach, gradient, level)


def _average(arm: Shares, baseline: Shares) -> Shares:
    """Each arm counts once, whatever its size, since the users of a small one may be anywhere."""
    lean = baseline.counts / np.maximum(arm.counts + baseline.counts, 1e-9)
    return replace(
        arm,
        means=(arm.means + baseline.means) / 2,
        counts=4 * arm.counts * lean,
        variances=lean * arm.variances + (1 - lean) * baseline.variances,
        noise=lean * arm.noise + (1 - lean) * baseline.noise,
    )


def _expect_gaps(average: Shares) -> Floats:
    """The covariance of the gaps, before their measurements."""
    paths = sample_each_side(average)[0]
    beyond = np.quantile(np.minimum(paths, 1 - paths), _HEAVIEST_TAIL, axis=1).clip(1e-6)
    places = logit(beyond) * np.where(np.median(paths, axis=1) > 0.5, 1, -1)
    links = np.exp(-np.abs(places[:, None] - places) / _SMOOTH_OVER)
    covariances: Floats = _LOOSENESS**2 * np.outer(beyond, beyond) * links
    return covariances
