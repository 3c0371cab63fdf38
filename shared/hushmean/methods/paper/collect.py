"""Project onto 3τ around the fullest bin, and average."""

import math

import numpy as np

from hushmean.inference.fit import Fit, plain_band
from hushmean.inference.shares import Shares
from hushmean.kinds import Coordinate
from hushmean.methods.evidence import BitCounts
from hushmean.methods.paper.ask import radius, round_cost
from hushmean.methods.questions import best_interval
from hushmean.protocol.broadcast import Opening
from hushmean.protocol.spec import StudySpec
from hushmean.schema.layout import Interval, Layout

_STEPS_PER_SCALE = 64
"""A grid this fine adds under 0.01% to the variance of continuous Laplace noise."""


def plan_opening(spec: StudySpec) -> Opening:
    return Opening(share=1.0, target=math.ceil(spec.expected_reporters))


def choose_layout(spec: StudySpec, coordinate: Coordinate, histograms: list[BitCounts]) -> Layout:
    epsilon = round_cost(spec) / len(spec.coordinates)
    low, high = coordinate.low, coordinate.high
    if coordinate.located:
        middle = _fullest_bin_centre(histograms[0]) if histograms else (low + high) / 2
        low, high = middle - 3 * radius(spec), middle + 3 * radius(spec)
    if spec.noise == "bounded":
        interval = best_interval(spec, low, high, epsilon, np.linspace(low, high, 30)[10:20])
    else:
        interval = Interval(low=low, high=high, weight=1, steps=math.ceil(_STEPS_PER_SCALE * epsilon))
    return Layout(intervals=(interval,))


def fit_mean(shares: Shares, level: float) -> Fit:
    return Fit(plain_band(shares, level))


def list_warnings(spec: StudySpec, shares: Shares, histograms: list[BitCounts]) -> list[tuple[str, str]]:
    if not histograms:
        return [
            ("no_peak", "Round 1 had no reports, so values were projected onto the middle of the bounds.")
        ]
    [histogram], [interval] = histograms, shares.layout.intervals
    far = (histogram.centres < interval.low) | (histogram.centres > interval.high)
    if not far.any():
        return []
    # The largest of many empty bins reaches about this by chance.
    chance = histogram.error * (1.5 + math.sqrt(2 * math.log(far.sum() + 1)))
    if histogram.shares.max() < chance:
        return [
            (
                "no_peak",
                "Round 1 found no clear peak, so the projection interval may miss the data and the estimate "
                "may be far off. More users, a larger tau or the adaptive method would help.",
            )
        ]
    if histogram.shares[far].max() > chance:
        return [
            (
                "clipped",
                "Many users lie outside the projection interval, which biases the estimate. "
                "A larger tau or the adaptive method would help.",
            )
        ]
    return []


def _fullest_bin_centre(histogram: BitCounts) -> float:
    return float(histogram.centres[np.argmax(histogram.ones)])
