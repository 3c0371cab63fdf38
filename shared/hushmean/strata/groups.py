"""Public groups: each by itself, and all together.

Unless they are a fixed breakdown or the arms of a test, the groups are taken as a sample of possible groups.
Users of one group move together, so for a mean the groups are the independent units.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import stdtrit

from hushmean.arrays import Floats
from hushmean.inference.finding import Finding
from hushmean.inference.fit import Band, Fit, normal_reach
from hushmean.inference.reading import Reading
from hushmean.inference.shares import Projections, Shares
from hushmean.kinds import KINDS
from hushmean.strata.arms import compare_arms
from hushmean.strata.parts import read_part

_FEW_GROUPS = 8
_TOO_FEW_GROUPS = (
    f"The overall interval takes the groups as a sample of all possible ones, and with under {_FEW_GROUPS} "
    "of any size it is wide and unreliable. If they are all that there are, as with platforms, set "
    "fixed_groups; for the arms of a test, set baseline."
)


def read_groups(reading: Reading) -> list[Finding]:
    spec, groups = reading.spec, reading.spec.groups or ()
    as_sample = replace(reading, fit_mean=partial(_fit_across_groups, reading))
    overall = KINDS[spec.kind].read(reading if spec.baseline or spec.fixed_groups else as_sample)
    parts = {
        group: read_part(reading.narrow(index, 1, len(groups), f"[{group}]"))
        for index, group in enumerate(groups)
    }
    short = [group for group, part in parts.items() if len(part) < len(overall)]
    if short:
        share = "Some" if reading.part else f"{len(short)} of {len(groups)}"
        reading.warn(
            "withheld",
            f"{share} groups have too few reports for figures of their own: min_reports is "
            f"{spec.min_reports:,}.",
        )
    by_name = {each.estimate.name: dict[str, Finding]() for each in overall}
    for group, part in parts.items():
        for each in part:
            by_name[each.estimate.name][group] = each
    named = [
        each.marked(name=f"{name}[{group}]", group=group)
        for name, by_group in by_name.items()
        for group, each in by_group.items()
    ]
    return [*overall, *named, *(compare_arms(reading, by_name) if spec.baseline else ())]


def _fit_across_groups(reading: Reading, coordinate: int, shares: Shares) -> Fit:
    projections, fit = reading.projections[coordinate], reading.fit_mean(coordinate, shares)
    sizes = projections.count_by_stratum(reading.spec.group_count)
    if _effective_groups(sizes) < _FEW_GROUPS:
        reading.warn("few_groups", _TOO_FEW_GROUPS)
    if np.count_nonzero(sizes) < 2:
        return fit
    return fit.map(partial(_cluster_robust, projections=projections, shares=shares, sizes=sizes))


def _effective_groups(sizes: Floats) -> float:
    """The number of equal groups that would be as informative."""
    return float(sizes.sum() ** 2 / max(sizes @ sizes, 1))


def _cluster_robust(band: Band, projections: Projections, shares: Shares, sizes: Floats) -> Band:
    """Swap the part of the band that assumed independent users for a delete-one-group jackknife."""
    present = np.count_nonzero(sizes)
    pulls = projections.influence_by_stratum(band.gradient, shares.means, len(sizes))
    pulls /= 1 - sizes / sizes.sum()
    independent = float(band.gradient**2 @ shares.mean_variances)
    clustered = float(pulls @ pulls) * (present - 1) / present
    student = float(stdtrit(max(1.0, _effective_groups(sizes) - 1), (1 - band.level) / 2))

    def swap(reach: float, old_factor: float, new_factor: float) -> float:
        # Groups can agree by chance, but the noise is there all the same.
        return math.sqrt(reach**2 + max(new_factor**2 * clustered - old_factor**2 * independent, 0))

    return replace(
        band,
        std_error=swap(band.std_error, 1, 1),
        below=swap(band.below, normal_reach(band.level), student),
        above=swap(band.above, normal_reach(band.level), student),
    )
