"""What the server tells devices. None of it sets the noise: a device derives that from ε."""

from typing import Any, Self

from pydantic import Field, StrictBool, field_validator, model_validator

from hushmean.protocol.spec import StudySpec
from hushmean.schema.fields import Count, Document, Name, State
from hushmean.schema.layout import Interval, Layout, Weight
from hushmean.schema.terms import MAX_COLUMNS

__all__ = ["Broadcast", "Interval", "Layout", "Opening", "Resolution", "State", "Study"]


class Resolution(Document):
    cells: int = Field(strict=True, ge=2, le=2**24)
    weight: Weight


class Opening(Document):
    """How round 1 is run. It is fixed when the study is created."""

    share: float = Field(strict=True, gt=0, le=1, description="A device's chance of answering round 1.")
    target: Count = Field(description="Round 1 ends at this many reports.")
    resolutions: tuple[Resolution, ...] = Field((), max_length=16)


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
