"""Random effects: users of one group move together, so the groups are the independent units."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import stdtrit

from hushmean.arrays import Floats
from hushmean.inference.fit import Band, normal_reach
from hushmean.inference.reading import Reading
from hushmean.inference.shares import Projections
from hushmean.kinds import KINDS
from hushmean.schema.estimate import Estimate

_FEW_GROUPS = 8


def estimate_groups(reading: Reading) -> list[Estimate]:
    spec, groups = reading.spec, reading.spec.groups or ()
    kind = KINDS[spec.kind]
    overall, by_group = [], []
    short: set[str] = set()
    fewest = math.inf
    for index, (name, bounds) in enumerate(zip(kind.names(spec), kind.ranges(spec), strict=True)):
        projections = reading.projections[index]
        sizes = projections.count_by_stratum(len(groups))
        fewest = min(fewest, _effective_groups(sizes))
        fit = reading.fit(index, name)
        if np.count_nonzero(sizes) > 1:
            fit = fit.map(partial(_cluster_robust, projections=projections, sizes=sizes))
        overall.append(fit.to_estimate(name, bounds))
        for stratum, group in enumerate(groups):
            if sizes[stratum] < spec.min_reports:
                short.add(group)
                continue
            label, weights = f"{name}[{group}]", (np.arange(len(groups)) == stratum).astype(np.float64)
            by_group.append(reading.fit(index, label, weights).to_estimate(label, bounds, group=group))
    if short:
        reading.warn(
            f"{len(short)} of {len(groups)} groups have too few reports for a mean of their own: "
            f"min_reports is {spec.min_reports:,}."
        )
    if fewest < _FEW_GROUPS:
        reading.warn("Reports come mostly from a few groups, so the overall interval is unreliable.")
    return overall + by_group


def _effective_groups(sizes: Floats) -> float:
    """The number of equal groups that would be as informative."""
    return float(sizes.sum() ** 2 / max(sizes @ sizes, 1))


def _cluster_robust(band: Band, projections: Projections, sizes: Floats) -> Band:
    """Swap the part of the band that assumed independent users for a delete-one-group jackknife."""
    present = np.count_nonzero(sizes)
    pulls = projections.influence_by_stratum(band.gradient, len(sizes)) / (1 - sizes / sizes.sum())
    independent, level = float(band.gradient**2 @ projections.pool().mean_variances), band.level
    clustered = float(pulls @ pulls) * (present - 1) / present
    student = float(stdtrit(max(1.0, _effective_groups(sizes) - 1), (1 - level) / 2))

    def swap(reach: float, old_factor: float, new_factor: float) -> float:
        # Groups can agree by chance, but the noise is there all the same.
        return math.sqrt(reach**2 + max(new_factor**2 * clustered - old_factor**2 * independent, 0))

    return replace(
        band,
        std_error=swap(band.std_error, 1, 1),
        below=swap(band.below, normal_reach(level), student),
        above=swap(band.above, normal_reach(level), student),
    )
