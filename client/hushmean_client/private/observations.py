"""Checking what an app passes to `record` and `track`. No message here quotes a value."""

import secrets
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from numbers import Rational, Real
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from hushmean.arrays import Floats
from hushmean.errors import InputError
from hushmean.schema.limits import LARGEST_NUMBER, check_label, printable
from hushmean.summaries.least_squares import LeastSquares
from hushmean.summaries.reservoir import Reservoir
from hushmean.summaries.running_mean import RunningMean
from hushmean.summaries.shape import Shape

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Numbers: TypeAlias = "ArrayLike"
Columns: TypeAlias = "Mapping[str, ArrayLike]"
Summary = RunningMean | LeastSquares

_NOT_CONTAINERS = (str, bytes, bytearray, memoryview, Mapping)
_DEEPEST = 3
"""Deeper than any argument may be. It ends the search of a list that holds itself."""


def summarise(
    value: "Numbers | Columns",
    x: "Columns | None",
    covariance: "Numbers | None",
    group: str | None,
    at: float | None,
) -> tuple[Shape, Summary | None]:
    """The summary is None if there are no observations."""
    if group is not None:
        check_label(group)
    if at is not None:
        at = _read("at", at, most_dimensions=0).item()
    if x is None:
        if covariance is not None:
            raise InputError("covariance goes with a regression, which needs x")
        if (labels := _read_labels(value)) is not None:
            summary = RunningMean(len(labels), np.zeros(1), Reservoir.of(labels)) if labels else None
            return Shape(None, None, group, at, label=True), summary
        columns, rows = _read_columns(value) if isinstance(value, Mapping) else (None, _read_column(value))
        return Shape(columns, None, group, at), _average(rows) if len(rows) else None
    if not isinstance(x, Mapping):
        raise InputError("x must map each covariate's name to its value, as in x={'dose': 2.5}")
    covariates, rows = _read_columns(x)
    responses = _read_column(value)[:, 0]
    if len(rows) != len(responses):
        raise InputError("value and x must hold the same number of observations")
    matrix = None if covariance is None else _read("covariance", covariance, most_dimensions=2)
    return Shape(None, covariates, group, at), LeastSquares.of(rows, responses, matrix) if len(rows) else None


def _average(rows: Floats) -> RunningMean:
    sample = Reservoir(len(rows), rows.item(secrets.randbelow(len(rows)))) if rows.shape[1] == 1 else None
    return replace(RunningMean.of(rows), sample=sample)


def read_single(value: object) -> float | str | None:
    """One plain number or label, quickly. None leaves the value to `summarise`."""
    if isinstance(value, str):
        return _read_label(value)
    if isinstance(value, float | int) and -LARGEST_NUMBER <= value <= LARGEST_NUMBER:
        return float(value)
    return float(value) if isinstance(value, np.bool_) else None


def read_tracked(value: object) -> float | str | None:
    """An event's value. A number too large to hold is outside any bounds, and is cut down."""
    if (single := read_single(value)) is not None or value is None:
        return single
    if isinstance(value, Real | Decimal) and _is_number(type(value)):
        with suppress(ValueError, ArithmeticError), np.errstate(all="ignore"):
            ratio = Fraction(value if isinstance(value, Rational | Decimal) else float(value))
            return float(max(-Fraction(LARGEST_NUMBER), min(ratio, Fraction(LARGEST_NUMBER))))
    raise InputError("an event's value must be one finite number, a boolean or a label, or be left out")


def _read_labels(value: Any) -> list[str] | None:
    """Text, alone or in a container of nothing else."""
    if isinstance(value, str):
        return [_read_label(value)]
    if isinstance(value, _NOT_CONTAINERS) or not hasattr(value, "__len__") or getattr(value, "ndim", 1) != 1:
        return None
    with suppress(TypeError, LookupError):  # It has a length, but cannot be gone through.
        if all(isinstance(each, str) for each in value):
            return [_read_label(each) for each in value]
    return None


def _read_label(text: str) -> str:
    """What no study could declare is kept as "", which bounds the state and counts as `other`."""
    label = unicodedata.normalize("NFC", str.__str__(text))
    # NFC can lengthen a label that a study may declare, at most threefold.
    return label if len(label) <= 300 and (label.isprintable() or printable(label) == label) else ""


def _read_columns(columns: "Columns") -> tuple[list[str], Floats]:
    names = sorted(check_label(name) for name in columns)
    arrays = [_read_column(columns[name], f"column {name!r}") for name in names]
    if len({len(array) for array in arrays}) != 1:
        raise InputError("there must be at least one column, and all must be equally long")
    return names, np.hstack(arrays)


def _read_column(numbers: object, name: str = "value") -> Floats:
    return _read(name, numbers, most_dimensions=1).reshape(-1, 1)


def _read(name: str, numbers: object, most_dimensions: int) -> Floats:
    array = None
    # The error is raised outside, so that it does not chain to one that quotes the input.
    with suppress(TypeError, ValueError, ArithmeticError):
        array = _to_floats(numbers)
    if array is None:
        labels = "; labels go without x, and unmixed with numbers" if name == "value" else ""
        raise InputError(f"{name} must be a number or an array of numbers{labels}")
    if array.ndim > most_dimensions:
        raise InputError(f"{name} has too many dimensions; pass a vector as a mapping from column to values")
    if not (np.abs(array) <= LARGEST_NUMBER).all():
        raise InputError(f"{name} must be finite, not NaN or infinity, and within ±{LARGEST_NUMBER:g}")
    return array


def _to_floats(numbers: object) -> Floats | None:
    return np.asarray(numbers, dtype=np.float64) if _holds_only_numbers(numbers) else None


def _holds_only_numbers(item: Any, depth: int = 0) -> bool:
    """numpy would quietly turn some of a container's items into numbers, so each is judged as if alone."""
    if isinstance(item, Real | Decimal | np.bool_):
        return _is_number(type(item))
    if depth > _DEEPEST or isinstance(item, _NOT_CONTAINERS) or np.any(getattr(item, "_mask", False)):
        return False
    if hasattr(item, "__array__") or not hasattr(item, "__len__"):
        array = np.asarray(item)
        if array.dtype.kind != "O":
            return array.dtype.kind in "biuf"
        item = array.ravel()
    return all(map(_is_number, set(map(type, item)))) or all(
        _holds_only_numbers(each, depth + 1) for each in item
    )


def _is_number(kind: type) -> bool:
    # numpy counts a duration as an integer, whatever its unit.
    return issubclass(kind, Real | Decimal | np.bool_) and not issubclass(kind, np.timedelta64)
