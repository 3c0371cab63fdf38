"""The adaptive method on the server: how large round 1 is, what it broadcasts, and what it warns of."""

import math

import numpy as np

from hushmean.methods.adaptive.layout import COORDINATE_WEIGHT, lay_out, lay_whole
from hushmean.methods.adaptive.locate import ZOOM, guess_distribution
from hushmean.methods.adaptive.posterior import posterior_band
from hushmean.methods.adaptive.shapes import FINEST, RESOLUTIONS
from hushmean.methods.evidence import BitCounts, Shares
from hushmean.methods.fit import Fit, plain_band
from hushmean.models.coordinates import Coordinate
from hushmean.protocol.broadcast import Layout, Opening, Resolution
from hushmean.protocol.spec import StudySpec

_FINER_RESOLUTIONS = {FINEST * ZOOM: 1400, FINEST * ZOOM**2: 3300}
"""For data far narrower than its bounds, each with the size of round 1 that can afford it."""
_PILE_SHARE = 0.05
_PILE_ERRORS = 3.5


def plan_opening(spec: StudySpec) -> Opening:
    information = _information(spec)
    # Round 1 needs to grow only as the square root of the study.
    share = min(0.3, max(0.02, 1150 * (information / 4000) ** 0.475 / information))
    weights = dict.fromkeys(RESOLUTIONS, 5)
    weights |= {cells: 3 for cells, needed in _FINER_RESOLUTIONS.items() if share * information > needed}
    # The target sits safely under the cohort, whose size is random, so that a right guess never stalls.
    cohort = share * spec.expected_users
    target = max(cohort / 3, min(0.9 * cohort, cohort - 4 * math.sqrt(cohort)))
    return Opening(
        share=round(share, 4),
        target=max(1, int(target)),
        resolutions=tuple(Resolution(cells=cells, weight=weight) for cells, weight in weights.items()),
    )


def choose_layout(spec: StudySpec, coordinate: Coordinate, histograms: list[BitCounts]) -> Layout:
    if not coordinate.located:
        return lay_whole(spec, coordinate, np.array([0.0, 1.0]), COORDINATE_WEIGHT // 3)
    if not histograms:
        return lay_whole(
            spec, coordinate, np.linspace(coordinate.low, coordinate.high, 11), COORDINATE_WEIGHT
        )
    guess = guess_distribution(histograms, partial=spec.kind == "regression")
    return lay_out(spec, coordinate, guess, _information(spec))


def fit_mean(shares: Shares, level: float) -> Fit:
    plain = plain_band(shares, level)
    return Fit(posterior_band(shares, level) if len(shares.means) > 1 else plain, assumption_free=plain)


def list_warnings(shares: Shares, histograms: list[BitCounts]) -> list[str]:
    ends = {"lower": (0, shares.low), "upper": (-1, shares.layout.intervals[-1].high)}
    warnings = [
        f"Users pile up at or near the {side} bound, {bound:g}. Averages beyond it count as {bound:g}, so "
        "if any can be beyond it, the true mean lies further that way. If it is a hard limit, all is well."
        for side, (end, bound) in ends.items()
        if _is_crowded(shares, histograms, end)
    ]
    if shares.widths[shares.layout.core] < 2 * shares.widths.sum() / FINEST:
        warnings.append(
            "Most users share nearly one value, next to the width of the bounds. If others may lie far from "
            "it, as with yes-or-no answers or counts, rely on the assumption-free interval."
        )
    return warnings


def _information(spec: StudySpec) -> float:
    """Users for each coordinate, counted as the users that would be as precise at ε = 1."""
    noise_ratio = (1 + 0.06) / (spec.epsilon**-2 + 0.06)  # Sampling error limits what a large ε gains.
    return spec.expected_users / len(spec.names) * noise_ratio


def _is_crowded(shares: Shares, histograms: list[BitCounts], end: int) -> bool:
    core = shares.layout.core
    sightings = [
        (histogram.shares[end], histogram.error)
        for histogram in histograms
        if not histogram.folded
        and (histogram.bin_width < shares.widths[core] / 16 or histogram.mechanism.cells == FINEST)
    ]
    rings = core if end == 0 else len(shares.means) - 1 - core
    if rings > 1 and shares.counts[end] > 0:
        beyond = 1 - shares.means[0] if end == 0 else shares.means[-1]
        sightings.append((beyond, math.sqrt(shares.mean_variances[end])))
    return any(share > max(_PILE_SHARE, _PILE_ERRORS * error) for share, error in sightings)
