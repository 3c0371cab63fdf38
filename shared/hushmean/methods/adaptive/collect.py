"""The adaptive method on the server: how large round 1 is, what it broadcasts, and what it warns of."""

import math

import numpy as np

from hushmean.inference.capping import measure_capping
from hushmean.inference.fit import Fit
from hushmean.inference.paths import find_middle
from hushmean.inference.pile import allow_two_values, find_unseen_sides, surrounds_pile
from hushmean.inference.shares import Shares
from hushmean.kinds import Coordinate
from hushmean.methods.adaptive.layout import COORDINATE_WEIGHT, cut, lay_whole
from hushmean.methods.adaptive.locate import ZOOM, guess_distribution
from hushmean.methods.adaptive.mean_grid import lay_out_mean
from hushmean.methods.adaptive.posterior import posterior_band
from hushmean.methods.adaptive.rank_layout import lay_out_ranks
from hushmean.methods.adaptive.shapes import FINEST, RESOLUTIONS
from hushmean.methods.evidence import BitCounts
from hushmean.methods.questions import has_fine_grids
from hushmean.protocol.broadcast import Opening, Resolution
from hushmean.protocol.spec import StudySpec
from hushmean.schema.layout import Interval, Layout
from hushmean.schema.terms import SIDES

_FINER_RESOLUTIONS = {FINEST * ZOOM: 1000, FINEST * ZOOM**2: 2400}
"""For data far narrower than its bounds, each with the size of round 1 that can afford it."""
_MORE_FOR_RANKS = 1.5
"""A percentile gains more than a mean does from knowing where to look."""
_MORE_FOR_GRIDS_OF_RANKS = 6.0
_WIDE_MIDDLE_MARGIN = 1.15
"""A ring, or a core in one piece, hides the shape of data that centres in it."""
_PILE_SHARE = 0.05
_PILE_ERRORS = 4
_FEWEST_TO_WARN = 10


def plan_opening(spec: StudySpec) -> Opening:
    information = count_information(spec)
    # Round 1 needs to grow far more slowly than the study.
    size = 600 * (information / 4000) ** 0.4
    if spec.rules.ranks(spec):
        size *= _MORE_FOR_GRIDS_OF_RANKS if has_fine_grids(spec) else _MORE_FOR_RANKS
    share = min(0.3, max(0.02, size / information))
    weights = dict(zip(RESOLUTIONS, (5, 6, 4), strict=True))
    weights |= {cells: 3 for cells, needed in _FINER_RESOLUTIONS.items() if share * information > needed}
    # The target sits safely under the cohort, whose size is random, so that a right guess never stalls.
    cohort = share * spec.expected_reporters
    target = max(cohort / 3, min(0.9 * cohort, cohort - 4 * math.sqrt(cohort)))
    return Opening(
        share=round(share, 4),
        target=max(1, int(target)),
        resolutions=tuple(Resolution(cells=cells, weight=weight) for cells, weight in weights.items()),
    )


def choose_layout(spec: StudySpec, coordinate: Coordinate, histograms: list[BitCounts]) -> Layout:
    if not coordinate.located:
        return Layout(intervals=(Interval(low=0, high=1, weight=COORDINATE_WEIGHT // 3, steps=1),))
    ranks = spec.rules.ranks(spec)
    if not histograms and ranks:
        edges = np.linspace(coordinate.low, coordinate.high, 41).tolist()
        return Layout(intervals=tuple(cut(edges)), core=20, capped=(0, 39))
    if not histograms:
        return lay_whole(
            spec, coordinate, np.linspace(coordinate.low, coordinate.high, 11), COORDINATE_WEIGHT
        )
    guess = guess_distribution(histograms, partial=spec.rules.may_lack_values, inner_piles=not ranks)
    if ranks:
        # A group's or a period's percentile can be well away from that of round 1's users.
        users = spec.expected_reporters / (spec.periods or 1)
        return lay_out_ranks(spec, coordinate, guess, users, 3 if spec.strata > 1 else 1)
    return lay_out_mean(spec, coordinate, guess, count_information(spec) / (spec.periods or 1))


def fit_mean(shares: Shares, level: float) -> Fit:
    capping = measure_capping(shares, level)
    if len(shares.means) == 1:
        return Fit(capping.capped, capping)
    (band, smoothed), middle = posterior_band(shares, level), find_middle(shares)
    is_ring = shares.widths[middle] > 1.1 * shares.widths[shares.layout.core] and not surrounds_pile(shares)
    if is_ring or shares.mechanisms[middle].steps > 1:
        band = band.widened(_WIDE_MIDDLE_MARGIN * band.below, _WIDE_MIDDLE_MARGIN * band.above)
    band = allow_two_values(band, shares, smoothed, find_unseen_sides(shares))
    return Fit(band, capping, shares=smoothed)


def list_warnings(spec: StudySpec, shares: Shares, histograms: list[BitCounts]) -> list[tuple[str, str]]:
    bounds = shares.low, shares.layout.intervals[-1].high
    warnings = [
        (
            "on_a_bound",
            f"Users pile up at or near the {side} bound. Averages beyond it count as the bound, so the true "
            "mean may lie further that way: widen the bounds. If no value can pass it, say so with "
            "hard_limits.",
        )
        for side, end in zip(SIDES, (0, -1), strict=True)
        if not spec.is_hard(side, bounds) and _is_crowded(shares, histograms, end)
    ]
    low, high = shares.layout.caps
    is_narrow = high - low < 8 * (bounds[1] - bounds[0]) / FINEST
    if (is_narrow and _has_a_step(shares, 0.6)) or (surrounds_pile(shares) and _has_a_step(shares, 0.8)):
        warnings.append(
            (
                "one_value",
                "Most users share nearly one value, next to the width of the bounds. If others may lie far "
                "from it, as with yes-or-no answers or counts, rely on the assumption-free interval.",
            )
        )
    return warnings


def count_information(spec: StudySpec) -> float:
    """Users for each coordinate, counted as the users that would be as precise at ε = 1."""
    noise_ratio = (1 + 0.06) / (spec.epsilon**-2 + 0.06)  # Sampling error limits what a large ε gains.
    return spec.expected_reporters / len(spec.names) * noise_ratio


def _has_a_step(shares: Shares, share: float) -> bool:
    """Whether over this share of users lie within two intervals."""
    errors = np.sqrt(shares.mean_variances)
    return bool((shares.means[:-2] - shares.means[2:] - np.hypot(errors[:-2], errors[2:]) > share).any())


def _is_crowded(shares: Shares, histograms: list[BitCounts], end: int) -> bool:
    low, high = shares.layout.caps
    sightings = [
        (histogram.shares[end], histogram.error + 2 / histogram.count)  # A few stray bits are no pile.
        for histogram in histograms
        if not histogram.folded
        and (histogram.bin_width < (high - low) / 32 or histogram.mechanism.cells == FINEST)
    ]
    if len(shares.means) > 1:
        last_two = [0, 1] if end == 0 else [-1, -2]
        beyond = 1 - shares.means[last_two] if end == 0 else shares.means[last_two]
        # In the thick of the data, the share is carried on to the bound. In a far ring it is there already.
        factors = np.array([1.5, -0.5] if low <= shares.layout.intervals[end].low < high else [1, 0])
        if shares.counts[last_two].min() >= _FEWEST_TO_WARN:
            sightings.append((factors @ beyond, math.sqrt(factors**2 @ shares.mean_variances[last_two])))
    return any(share > max(_PILE_SHARE, _PILE_ERRORS * error) for share, error in sightings)
