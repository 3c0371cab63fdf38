"""Matching what a device recorded to what a study asks for."""

import numpy as np

from hushmean.errors import MismatchError
from hushmean.models.coordinates import Population
from hushmean.protocol.spec import StudySpec
from hushmean.summaries.least_squares import LeastSquares
from hushmean_client.observations import Shape, Summary


def check_shape(spec: StudySpec, shape: Shape) -> None:
    """Compares public facts only, so a refusal says nothing about the values."""
    wanted = sorted(spec.columns) if spec.columns else None
    if spec.kind == "regression":
        fits, needs = shape.covariates == wanted, f"x with the covariates {wanted}"
    else:
        fits = shape.covariates is None and (shape.columns or ["value"]) == (wanted or ["value"])
        needs = f"a mapping with the {len(wanted)} columns {wanted}" if wanted else "one plain value"
    if not fits:
        raise MismatchError(f"the study needs {needs}, but the device recorded {shape}")
    if spec.groups and shape.group not in spec.groups:
        raise MismatchError(f"group {shape.group!r} is not one of the study's groups, {list(spec.groups)}")
    low, high = spec.curve_range
    if spec.kind == "curve" and (shape.at is None or not low <= shape.at <= high):
        raise MismatchError(f"the study needs a design point, at, from {low:g} to {high:g}, not {shape.at}")


def to_holding(spec: StudySpec, shape: Shape, summary: Summary | None) -> Population:
    """The summary as the study's values, in the study's order of columns. Without one, all are missing."""
    if summary is None:
        names, numbers = list(spec.names), np.full(len(spec.names), np.nan)
    elif isinstance(summary, LeastSquares):
        names, numbers = ["intercept", *(shape.covariates or ())], summary.coefficients()
    else:
        names, numbers = shape.columns or ["value"], summary.means
    return Population(
        numbers[[names.index(name) for name in spec.names]][None],
        groups=np.array([spec.groups.index(shape.group)]) if spec.groups else None,
        design=None if shape.at is None else np.array([shape.at]),
    )
