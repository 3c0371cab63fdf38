"""What the server tells devices. None of it sets the noise: a device derives that from ε."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, field_validator, model_validator

from hushmean.protocol.fields import Count, Document, Name, Number
from hushmean.protocol.spec import MAX_COLUMNS, StudySpec

State = Literal["locating", "measuring", "closed"]
Weight = Annotated[int, Field(strict=True, ge=1, le=1_000_000)]
Place = Annotated[int, Field(strict=True, ge=0)]
GridSize = Annotated[int, Field(strict=True, ge=1, le=4096)]


class Resolution(Document):
    cells: int = Field(strict=True, ge=2, le=2**24)
    weight: Weight


class Opening(Document):
    """How round 1 is run. It is fixed when the study is created."""

    share: float = Field(strict=True, gt=0, le=1, description="A device's chance of answering round 1.")
    target: Count = Field(description="Round 1 ends at this many reports.")
    resolutions: tuple[Resolution, ...] = Field((), max_length=16)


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


class Broadcast(Document):
    """How round 2 is run: a layout for each coordinate."""

    layouts: tuple[Layout, ...] = Field(min_length=1, max_length=MAX_COLUMNS + 2)


class Study(Document):
    """A study as anyone may see it."""

    name: Name
    spec: StudySpec
    state: State
    accepting: StrictBool = Field(True, description="False before the opening time, and once closed.")
    opening: Opening
    broadcast: Broadcast | None = None

    @property
    def open_round(self) -> int | None:
        return {"locating": 1, "measuring": 2}.get(self.state) if self.accepting else None

    @field_validator("spec", mode="before")
    @classmethod
    def _ignore_newer_fields(cls, spec: Any) -> Any:
        if isinstance(spec, dict):
            return {key: value for key, value in spec.items() if key in StudySpec.model_fields}
        return spec

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.name != self.spec.name:
            raise ValueError("the spec belongs to another study")
        if self.state == "measuring" and self.broadcast is None:
            raise ValueError("round 2 needs a broadcast")
        return self
