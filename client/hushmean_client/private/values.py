"""Matching what a device recorded to what a study asks for."""

import numpy as np

from hushmean.errors import MismatchError
from hushmean.protocol.spec import StudySpec
from hushmean.summaries.population import Population
from hushmean.summaries.running_mean import RunningMean
from hushmean.summaries.shape import Shape
from hushmean_client.private.observations import Summary


def check_shape(spec: StudySpec, shape: Shape) -> None:
    """Compares public facts only, so a refusal says nothing about the values."""
    spec.rules.check_shape(spec, shape)
    if spec.groups and shape.group is None:
        raise MismatchError(f"the study has the groups {list(spec.groups)}, and no record has named one yet")
    if spec.groups and shape.group not in spec.groups:
        raise MismatchError(f"group {shape.group!r} is not one of the study's groups, {list(spec.groups)}")


def count_held(spec: StudySpec, summary: Summary) -> int:
    """The observations that a report could be made from. An old summary may have kept none of them."""
    if isinstance(summary, RunningMean) and spec.rules.keeps_one(spec):
        return summary.sample.count if summary.sample else 0
    return summary.count


def to_holding(
    spec: StudySpec, shape: Shape, summary: Summary | None, period: int | None = None
) -> Population:
    """The summary as the study's values, in the study's order of columns. Without one, all are missing."""
    values = np.full(len(spec.names), np.nan) if summary is None else spec.rules.hold(spec, shape, summary)
    return Population(
        values[None],
        groups=np.array([spec.groups.index(shape.group)]) if spec.groups else None,
        design=None if shape.at is None else np.array([shape.at]),
        periods=None if period is None else np.array([period]),
    )
