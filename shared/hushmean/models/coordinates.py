"""The device's half of every model: from what a user holds to the numbers that get randomised."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hushmean.arrays import Floats, Ints
from hushmean.errors import MismatchError
from hushmean.protocol.spec import StudySpec
from hushmean.summaries.kernel import priestley_chao_summands

DESIGN_CELLS = 200


class Coordinate(NamedTuple):
    """One quantity whose mean over users is estimated."""

    name: str
    low: float
    high: float
    located: bool = True
    """False for a yes-or-no quantity, which needs no round 1."""


@dataclass(frozen=True)
class Population:
    """What users hold, a row each. A device is a population of one."""

    values: Floats = field(repr=False)
    """Averages or coefficients, a column for each of `spec.names`. An unidentified fit is a row of NaN."""
    groups: Ints | None = None
    """Indices into `spec.groups`."""
    design: Floats | None = None

    def __post_init__(self) -> None:
        values = np.asarray(self.values, dtype=np.float64)
        object.__setattr__(self, "values", values[:, None] if values.ndim == 1 else values)

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Ints) -> "Population":
        return Population(
            self.values[rows],
            None if self.groups is None else self.groups[rows],
            None if self.design is None else self.design[rows],
        )


def list_coordinates(spec: StudySpec) -> list[Coordinate]:
    if _sends_summands(spec):
        return [Coordinate(point_name(point), *spec.summand_range) for point in spec.curve_points]
    coordinates = [Coordinate(name, *ends) for name, ends in zip(spec.names, spec.ranges, strict=True)]
    if spec.kind == "regression":
        coordinates.append(Coordinate("identified", 0.0, 1.0, located=False))
    return coordinates


def count_strata(spec: StudySpec) -> int:
    if spec.kind == "curve":
        return 1 if _sends_summands(spec) else DESIGN_CELLS
    return len(spec.groups) if spec.groups else 1


def point_name(point: float) -> str:
    return f"f({point:.15g})"


def encode(spec: StudySpec, population: Population) -> tuple[Floats, Ints]:
    """Each user's private coordinates and public stratum. Only public facts can make it raise."""
    values = population.values
    if values.shape[1] != len(spec.names):
        raise MismatchError(f"the study has {len(spec.names)} columns, not {values.shape[1]}")
    if spec.kind == "curve":
        return _encode_curve(spec, population)
    if spec.kind == "regression":
        values = np.column_stack([values, ~np.isnan(values[:, 0])])
    if not spec.groups:
        return values, np.zeros(len(values), dtype=np.int64)
    groups = population.groups
    if groups is None or ((groups < 0) | (groups >= len(spec.groups))).any():
        raise MismatchError("each user needs one of the study's groups")
    return values, groups


def _sends_summands(spec: StudySpec) -> bool:
    return spec.kind == "curve" and spec.method == "paper"


def _encode_curve(spec: StudySpec, population: Population) -> tuple[Floats, Ints]:
    low, high = spec.curve_range
    design = population.design
    if design is None or not ((low <= design) & (design <= high)).all():
        raise MismatchError(f"the study needs a design point from {low:g} to {high:g}")
    if _sends_summands(spec):
        summands = priestley_chao_summands(
            design, population.values[:, 0], np.array(spec.curve_points), spec.curve_bandwidth, high - low
        )
        return summands, np.zeros(len(design), dtype=np.int64)
    cells = ((design - low) / (high - low) * DESIGN_CELLS).astype(np.int64)
    return population.values, np.minimum(cells, DESIGN_CELLS - 1)
