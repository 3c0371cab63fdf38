"""A device answers one question about one coordinate, in one round, with the whole of ε."""

from fractions import Fraction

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
    return exact(spec.epsilon)


def histogram_questions(study: Study) -> list[HistogramQuestion]:
    if not study.opening.all_resolutions:
        raise BroadcastError("round 1 needs at least one resolution")
    epsilon = round_cost(study.spec)
    return [
        HistogramQuestion(
            resolution.weight,
            (HistogramProbe(index, HistogramBits.optimal(low, high, resolution.cells, epsilon)),),
        )
        for index, (low, high) in enumerate(study.spec.ranges)
        for resolution in study.opening.all_resolutions
    ]


def projection_questions(study: Study) -> list[ProjectionQuestion]:
    layouts, epsilon = list_layouts(study), round_cost(study.spec)
    for coordinate, layout in zip(study.spec.coordinates, layouts, strict=True):
        if (layout.intervals[0].low, layout.intervals[-1].high) != (coordinate.low, coordinate.high):
            raise BroadcastError("the intervals must cover the bounds exactly")
    return [
        ProjectionQuestion(interval.weight, (build_probe(study, coordinate, index, epsilon),))
        for coordinate, layout in enumerate(layouts)
        for index, interval in enumerate(layout.intervals)
    ]
