"""A spec's fields, each checked alone. `StudySpec` adds the rules that depend on the kind."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import (
    AwareDatetime,
    ConfigDict,
    Discriminator,
    Field,
    StrictBool,
    Tag,
    field_validator,
)

from hushmean.schema.fields import Count, Document, Label, Name, Number, Positive, Range

MIN_EPSILON = 0.001
MAX_EPSILON = 20.0
MAX_COLUMNS = 64
MAX_GROUP_MEANS = 1024


def _one_or_each(bounds: Any) -> str:
    nested = isinstance(bounds, list | tuple) and bounds and isinstance(bounds[0], list | tuple)
    return "pairs" if nested else "pair"


Bounds = Annotated[
    Annotated[Range, Tag("pair")] | Annotated[tuple[Range, ...], Tag("pairs")], Discriminator(_one_or_each)
]


class Terms(Document):
    model_config = ConfigDict(
        extra="forbid",
        json_schema_extra={
            "examples": [{"name": "delay", "epsilon": 1.0, "bounds": [-120, 1440], "expected_users": 4000}]
        },
    )

    name: Name
    epsilon: Number = Field(description="All that one user spends on the study, from 0.001 to 20.")
    bounds: Bounds = Field(description="A generous range for a user's average: one pair, or a pair each.")
    hard_limits: Literal["lower", "upper", "both", "none"] | None = Field(
        None, description="The bounds that no value can pass. Unless set: any bound of 0, and both of [0, 1]."
    )
    expected_users: Count = Field(description="A rough number of users. It sizes round 1.")
    method: Literal["adaptive", "paper"] = "adaptive"
    tau: Positive | None = Field(None, description="The concentration radius, for the paper method.")
    noise: Literal["laplace", "bounded"] = "laplace"
    kind: Literal["mean", "regression", "curve"] = "mean"
    columns: tuple[Label, ...] | None = Field(
        None, min_length=1, max_length=MAX_COLUMNS, description="A vector's columns, or the covariates."
    )
    groups: tuple[Label, ...] | None = Field(
        None, min_length=1, max_length=MAX_GROUP_MEANS, description="Public labels, such as sites."
    )
    design: Range | None = Field(None, description="A curve's public range of design points.")
    points: tuple[Number, ...] | None = Field(
        None, min_length=1, max_length=MAX_COLUMNS, description="Where a curve is estimated."
    )
    bandwidth: Positive | None = Field(None, description="A curve's kernel width, in design units.")
    min_reports: Count = Field(30, description="Round-2 reports needed before an estimate is shown.")
    min_observations: Count = Field(1, description="A device waits until it holds this many.")
    public: StrictBool = Field(False, description="Whether anyone may read the estimate.")
    enrolment: StrictBool = Field(False, description="Whether each report needs a single-use token.")
    opens_at: AwareDatetime | None = None
    round1_deadline: AwareDatetime | None = None
    round2_deadline: AwareDatetime | None = None

    def spread_bounds(self, count: int) -> tuple[tuple[float, float], ...]:
        """`bounds`, with a single pair repeated `count` times."""
        bounds: Any = self.bounds
        return tuple(bounds) if _one_or_each(bounds) == "pairs" else (bounds,) * count

    def is_hard(self, side: Literal["lower", "upper"], bounds: tuple[float, float]) -> bool:
        if self.hard_limits:
            return self.hard_limits in (side, "both")
        return bounds[side == "upper"] == 0 or bounds == (0, 1)

    @field_validator("epsilon")
    @classmethod
    def _check_epsilon(cls, epsilon: float) -> float:
        if not MIN_EPSILON <= epsilon <= MAX_EPSILON:
            raise ValueError(f"must be from {MIN_EPSILON:g} to {MAX_EPSILON:g}; 1 is a common choice")
        return epsilon

    @field_validator("columns", "groups", "points")
    @classmethod
    def _check_distinct(cls, items: tuple[Any, ...] | None) -> tuple[Any, ...] | None:
        if items and len(set(items)) < len(items):
            raise ValueError("holds the same entry twice; remove one")
        return items

    @field_validator("opens_at", "round1_deadline", "round2_deadline")
    @classmethod
    def _check_time(cls, time: datetime | None) -> datetime | None:
        if time and time.year <= 1970:  # A bare number is read as Unix seconds.
            raise ValueError("must be a date and time with a zone, such as 2030-01-31T12:00:00Z")
        return time
