"""A curve over public design points."""

import numpy as np

from hushmean.models.coordinates import DESIGN_CELLS, count_strata, point_name
from hushmean.models.mean import Reading
from hushmean.protocol.estimate import Estimate
from hushmean.summaries.kernel import local_linear_weights


def estimate_curve(reading: Reading) -> list[Estimate]:
    return _smooth(reading) if count_strata(reading.spec) > 1 else _read_summands(reading)


def _read_summands(reading: Reading) -> list[Estimate]:
    """Devices did the smoothing: each point is a coordinate."""
    return [
        reading.fit(index, point_name(point)).to_estimate(point_name(point), reading.spec.ranges[0], at=point)
        for index, point in enumerate(reading.spec.curve_points)
    ]


def _smooth(reading: Reading) -> list[Estimate]:
    """Each point is a weighted mean of the same reports, so the whole curve costs one ε."""
    spec = reading.spec
    low, high = spec.curve_range
    centres = low + (np.arange(DESIGN_CELLS) + 0.5) * (high - low) / DESIGN_CELLS
    counts = reading.projections[0].count_by_stratum(DESIGN_CELLS)
    estimates = []
    for point in spec.curve_points:
        if counts[np.abs(centres - point) <= 2 * spec.curve_bandwidth].sum() >= spec.min_reports:
            weights = local_linear_weights(centres, counts, point, spec.curve_bandwidth)
            fit = reading.fit(0, point_name(point), weights)
            estimates.append(fit.to_estimate(point_name(point), spec.ranges[0], at=point))
    if missing := len(spec.curve_points) - len(estimates):
        reading.warn(f"Left out for too few reports within two bandwidths: {missing} of the curve's points.")
    return estimates
