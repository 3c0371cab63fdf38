"""How large a difference between arms a test will find."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from hushmean.arrays import Floats
from hushmean.inference.contrast import contrast_means
from hushmean.inference.fit import normal_reach
from hushmean.methods.collector import estimate
from hushmean.methods.evidence import gather_projections
from hushmean.protocol.broadcast import Study
from hushmean.protocol.tally import Tallies

_LEAST_FELT = 0.01


class Look(NamedTuple):
    """One simulated test. Averaging its chance of success takes far fewer trials than counting successes."""

    std_error: float
    """As the interval has it, with its allowance for what the estimate leaves out."""
    noise: float
    felt: float
    """The share of a true difference that shows in the estimate."""


def look_at(study: Study, tallies: Tallies, baseline: Floats, arm: Floats) -> Look:
    """The study's first group is the baseline, and its second the arm."""
    if not study.spec.coordinates:
        error = max(each.std_error for each in estimate(study, tallies).estimates if each.verdict)
        return Look(error, error, 1)
    [projections] = gather_projections(study, tallies)
    theirs, ours = map(projections.pool, np.eye(2, study.spec.strata))
    band = contrast_means(ours, theirs, 0.95)
    noise = math.sqrt(band.gradient**2 @ (ours.mean_variances + theirs.mean_variances))
    gaps = np.array([grid.project(arm).mean() - grid.project(baseline).mean() for grid in ours.mechanisms])
    moved = float(arm.mean() - baseline.mean())
    felt = float(band.gradient @ gaps) / moved if abs(moved) > 1e-9 * band.std_error else 1.0
    return Look(band.std_error, noise or band.std_error, max(felt, _LEAST_FELT))


def find_detectable(looks: list[Look], level: float, power: float) -> float:
    """The difference at which an interval at `level` leaves out zero with chance `power`."""
    errors, noises, felt = np.array(looks).T
    largest = float(np.max((normal_reach(level) * errors + 10 * noises) / felt))

    def shortfall(share: float) -> float:
        chances = ndtr((felt * share * largest - normal_reach(level) * errors) / noises)
        # The trials are few, so the promise is a standard error on the safe side of them.
        return power - float(chances.mean() - chances.std() / math.sqrt(len(looks)))

    return largest * float(brentq(shortfall, 0, 1))
