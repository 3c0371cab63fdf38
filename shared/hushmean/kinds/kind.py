"""What every kind answers for, with the answers of a plain average as defaults."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from hushmean.arrays import Floats, Ints
from hushmean.errors import MismatchError
from hushmean.inference.reading import Reading
from hushmean.schema.estimate import Estimate
from hushmean.schema.terms import Terms
from hushmean.summaries.least_squares import LeastSquares
from hushmean.summaries.population import Population
from hushmean.summaries.running_mean import RunningMean
from hushmean.summaries.shape import Shape


class Coordinate(NamedTuple):
    """One quantity whose mean over users is estimated."""

    name: str
    low: float
    high: float
    located: bool = True
    """False for a yes-or-no quantity, which needs no round 1."""


class Kind(ABC):
    takes: ClassVar[frozenset[str]]
    """Of the spec's fields that not every kind takes."""
    may_lack_values: ClassVar[bool] = False
    """Whether a device with data can still have no value to report."""

    def check(self, spec: Terms) -> None:  # noqa: B027
        """Raises ValueError, with what to change, if the spec cannot work."""

    def names(self, spec: Terms) -> tuple[str, ...]:
        return spec.columns or ("value",)

    def ranges(self, spec: Terms) -> tuple[tuple[float, float], ...]:
        return spec.spread_bounds(len(self.names(spec)))

    def coordinates(self, spec: Terms) -> list[Coordinate]:
        return [
            Coordinate(name, *ends) for name, ends in zip(self.names(spec), self.ranges(spec), strict=True)
        ]

    def count_strata(self, spec: Terms) -> int:
        """Of the kind's own, without groups."""
        return 1

    def check_shape(self, spec: Terms, shape: Shape) -> None:
        """Raises MismatchError. It compares public facts only, so a refusal says nothing about the values."""
        wanted = sorted(spec.columns) if spec.columns else None
        if shape.covariates is not None or (shape.columns or ["value"]) != (wanted or ["value"]):
            needs = f"a mapping with the {len(wanted)} columns {wanted}" if wanted else "one plain value"
            raise mismatch(needs, shape)

    def hold(self, spec: Terms, shape: Shape, summary: RunningMean | LeastSquares) -> Floats:
        """A device's value for each of `names`."""
        assert isinstance(summary, RunningMean)
        return summary.means[[(shape.columns or ["value"]).index(name) for name in self.names(spec)]]

    def encode(self, spec: Terms, population: Population) -> tuple[Floats, Ints]:
        """Each user's coordinates and stratum. Only public facts can make it raise."""
        return population.values, np.zeros(len(population), dtype=np.int64)

    @abstractmethod
    def read(self, reading: Reading) -> list[Estimate]: ...

    def find_truth(self, spec: Terms, population: Population) -> dict[str, float]:
        """What the study would find with no noise and no clipping. No estimator sees this."""
        return dict(zip(self.names(spec), np.nanmean(population.values, axis=0).tolist(), strict=True))


def mismatch(needs: str, shape: Shape) -> MismatchError:
    return MismatchError(f"the study needs {needs}, but the device recorded {shape}")
