"""The intervals that round 2 asks about."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from hushmean.schema.fields import Document, Number

Weight = Annotated[int, Field(strict=True, ge=1, le=1_000_000)]
Place = Annotated[int, Field(strict=True, ge=0)]
GridSize = Annotated[int, Field(strict=True, ge=1, le=4096)]


class Interval(Document):
    low: Number
    high: Number
    weight: Weight = Field(description="How often devices pick this interval, against the others.")
    steps: GridSize = Field(description="The grid that a projection is rounded to.")
    window: GridSize = Field(1, description="The width of the likely outputs, for bounded noise.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.low < self.high:
            raise ValueError("an interval must have a width")
        return self


class Layout(Document):
    """One coordinate's intervals, from left to right: a core, and any rings around it."""

    intervals: tuple[Interval, ...] = Field(min_length=1, max_length=48)
    core: Place = Field(0, description="The index of the interval in the middle of the data.")
    capped: tuple[Place, Place] | None = Field(
        None, description="The first and the last interval within the caps."
    )

    @property
    def capped_span(self) -> tuple[int, int]:
        return self.capped or (max(self.core - 1, 0), min(self.core + 1, len(self.intervals) - 1))

    @property
    def caps(self) -> tuple[float, float]:
        first, last = self.capped_span
        return self.intervals[first].low, self.intervals[last].high

    @property
    def centre(self) -> float:
        core = self.intervals[self.core]
        return (core.low + core.high) / 2

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.core >= len(self.intervals):
            raise ValueError("the core must be one of the intervals")
        if not self.capped_span[0] <= self.core <= self.capped_span[1] < len(self.intervals):
            raise ValueError("the caps must hold the core")
        if any(left.high != right.low for left, right in pairwise(self.intervals)):
            raise ValueError("intervals must meet end to end, with no gap or overlap")
        return self
