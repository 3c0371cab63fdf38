"""Every device answers both rounds, at ε/2 each, split evenly over the coordinates.

The even split is the better valid composition here: advanced composition needs a δ, which the local
guarantee does not have, and at a δ of 1e-6 it wins only past 110 coordinates.
"""

import math
from fractions import Fraction

from hushmean.kinds import Coordinate
from hushmean.mechanisms.composition import exact
from hushmean.mechanisms.randomised_response import HistogramBits
from hushmean.methods.questions import (
    BroadcastError,
    HistogramProbe,
    HistogramQuestion,
    ProjectionQuestion,
    build_probe,
    list_layouts,
)
from hushmean.protocol.broadcast import Study
from hushmean.protocol.spec import StudySpec


def round_cost(spec: StudySpec) -> Fraction:
    return exact(spec.epsilon) / 2


def radius(spec: StudySpec) -> float:
    assert spec.tau is not None  # A paper spec does not validate without it.
    return spec.tau


def histogram_questions(study: Study) -> list[HistogramQuestion]:
    located = [coordinate for coordinate in study.spec.coordinates if coordinate.located]
    epsilon = round_cost(study.spec) / len(located)
    probes = tuple(
        HistogramProbe(index, _cover(coordinate, radius(study.spec), epsilon))
        for index, coordinate in enumerate(located)
    )
    return [HistogramQuestion(1, probes)]


def projection_questions(study: Study) -> list[ProjectionQuestion]:
    layouts = list_layouts(study)
    for coordinate, layout in zip(study.spec.coordinates, layouts, strict=True):
        interval, *others = layout.intervals
        width = 6 * radius(study.spec) if coordinate.located else 1.0
        if others or not math.isclose(interval.high - interval.low, width, rel_tol=0.01):
            raise BroadcastError("the paper method takes one interval of width 6τ for each coordinate")
    epsilon = round_cost(study.spec) / len(layouts)
    return [ProjectionQuestion(1, tuple(build_probe(study, c, 0, epsilon) for c in range(len(layouts))))]


def _cover(coordinate: Coordinate, tau: float, epsilon: Fraction) -> HistogramBits:
    """Bins of width 2τ: one centred on the bounds, and enough on each side to cover them."""
    middle = (coordinate.low + coordinate.high) / 2
    bins = 2 * max(0, math.ceil((coordinate.high - middle - tau) / (2 * tau))) + 1
    return HistogramBits.symmetric(middle - bins * tau, middle + bins * tau, bins, epsilon)
