"""What the server tells devices. None of it sets the noise: a device derives that from ε."""

from typing import Annotated, Any, Self

from pydantic import Field, StrictBool, field_validator, model_validator

from hushmean.protocol.spec import FEATURES, StudySpec
from hushmean.schema.fields import Document, Name, State
from hushmean.schema.layout import Interval, Layout, Weight
from hushmean.schema.metric import Day, Definition, MetricState, Serial
from hushmean.schema.terms import MAX_CATEGORIES, MAX_COLUMNS, MAX_PERIODS, SLOTS

__all__ = ["Broadcast", "Interval", "Layout", "Opening", "Resolution", "State", "Study"]


class Resolution(Document):
    cells: int = Field(strict=True, ge=2, le=2**24)
    weight: Weight


Resolutions = Annotated[tuple[Resolution, ...], Field(max_length=16)]
Slot = Annotated[int, Field(strict=True, ge=0, lt=SLOTS)]


class Opening(Document):
    """How round 1 is run. It is fixed when the study is created."""

    share: float = Field(strict=True, ge=0, le=1, description="A device's chance of answering round 1.")
    target: int = Field(strict=True, ge=0, le=10**12, description="Round 1 ends at this many reports.")
    resolutions: Resolutions | None = Field((), description="Null in a study with `features`.")
    histograms: Resolutions = Field((), description="The resolutions of a study with `features`.")
    slots: tuple[Slot, ...] | None = Field(None, max_length=SLOTS, description="Of a sampled study.")

    @property
    def all_resolutions(self) -> tuple[Resolution, ...]:
        return self.resolutions or self.histograms

    def fenced(self) -> Self:
        """SDKs from before `features` ignore that list, but refuse a study whose resolutions are null."""
        return self.model_copy(update={"resolutions": None, "histograms": self.all_resolutions})


class Broadcast(Document):
    """How round 2 is run: a layout for each coordinate."""

    layouts: tuple[Layout, ...] = Field(max_length=MAX_COLUMNS + 2)
    subset: int | None = Field(
        None, strict=True, ge=1, le=MAX_CATEGORIES, description="How many labels a device sends."
    )


class Study(Document):
    """A study as anyone may see it."""

    name: Name
    spec: StudySpec
    state: State
    accepting: StrictBool = Field(True, description="False before the opening time, and once closed.")
    opening: Opening
    broadcast: Broadcast | None = None
    features: tuple[str, ...] = Field((), description="An SDK that lacks any of these must refuse the study.")
    periods_ended: int = Field(0, strict=True, ge=0, le=MAX_PERIODS, description="By the server's clock.")
    metric: MetricState | None = Field(None, description="Set on a metric, whose questions are by cell.")

    @property
    def open_round(self) -> int | None:
        return {"locating": 1, "measuring": 2}.get(self.state) if self.accepting else None

    @model_validator(mode="before")
    @classmethod
    def _refuse_newer_features(cls, study: Any) -> Any:
        features = study.get("features") if isinstance(study, dict) else None
        if isinstance(features, list | tuple) and (lacking := [f for f in features if f not in FEATURES]):
            raise ValueError(f"it needs the feature {lacking[0]!r:.40}, which this version lacks; upgrade it")
        return study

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
        opening = self.opening
        if self.spec.rules.rounds == 1 and (self.state == "locating" or opening.share):
            raise ValueError(f"kind {self.spec.kind!r} has no round 1")
        if self.state == "locating" and not (opening.share and opening.target):
            raise ValueError("round 1 needs a share and a target above 0")
        if self.spec.sample and opening.slots is None:
            raise ValueError("a sampled study needs its slots")
        if self.state == "measuring" and not (self.broadcast or self.metric):
            raise ValueError("round 2 needs a broadcast")
        return self


class CellQuestion(Document):
    """What a metric now asks of the devices that report for one cell."""

    definition: Definition
    revision: Serial
    cell: Day
    layout: Serial = Field(description="Tells this question from the cell's earlier ones.")
    study: Study = Field(description="A plain study in round 2, with no calendar and no `metric`.")
