"""What every kind answers for, with the answers of a plain average as defaults."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from hushmean.arrays import Floats, Ints
from hushmean.errors import MismatchError
from hushmean.inference.finding import Finding
from hushmean.inference.reading import Reading
from hushmean.schema.terms import Terms
from hushmean.summaries.least_squares import LeastSquares
from hushmean.summaries.population import Population
from hushmean.summaries.running_mean import RunningMean
from hushmean.summaries.shape import Shape

Summary = RunningMean | LeastSquares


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
    rounds: ClassVar[int] = 2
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

    def labels(self, spec: Terms) -> tuple[str, ...]:
        """If there are any, a device reports one of these and no coordinate."""
        return ()

    def ranks(self, spec: Terms) -> list[float]:
        """If there are any, round 2 is laid out to find these and not the mean."""
        return []

    def keeps_one(self, spec: Terms) -> bool:
        """Whether a device reports one of its observations, drawn at random, and not a summary of all."""
        return False

    def count_strata(self, spec: Terms) -> int:
        """Of the kind's own, without groups."""
        return 1

    def check_shape(self, spec: Terms, shape: Shape) -> None:
        """Raises MismatchError. It compares public facts only, so a refusal says nothing about the values."""
        wanted = sorted(spec.columns) if spec.columns else None
        if shape.label or shape.covariates or (shape.columns or ["value"]) != (wanted or ["value"]):
            needs = f"a mapping with the {len(wanted)} columns {wanted}" if wanted else "one plain value"
            raise mismatch(needs, shape)

    def hold(self, spec: Terms, shape: Shape, summary: Summary) -> Floats:
        """A device's value for each of `names`."""
        assert isinstance(summary, RunningMean)
        return summary.means[[(shape.columns or ["value"]).index(name) for name in self.names(spec)]]

    def encode(self, spec: Terms, population: Population) -> tuple[Floats, Ints]:
        """Each user's coordinates and stratum. Only public facts can make it raise."""
        return population.values, np.zeros(len(population), dtype=np.int64)

    @abstractmethod
    def read(self, reading: Reading) -> list[Finding]: ...

    def find_truth(self, spec: Terms, population: Population, weights: Floats) -> dict[str, float]:
        """What the study would find with no noise and no clipping. No estimator sees this.

        `weights` makes each user count once where the rows are observations, and is otherwise all ones.
        """
        return dict(zip(self.names(spec), np.nanmean(population.values, axis=0).tolist(), strict=True))


def mismatch(needs: str, shape: Shape) -> MismatchError:
    return MismatchError(f"the study needs {needs}, but the device recorded {shape}")


def kept_observation(summary: Summary) -> float | str:
    assert isinstance(summary, RunningMean) and summary.sample
    return summary.sample.kept
