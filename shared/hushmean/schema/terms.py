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
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
)

from hushmean.schema.calendar import Calendar
from hushmean.schema.fields import Count, Document, Label, Name, Number, Positive, Range

MIN_EPSILON = 0.001
MAX_EPSILON = 20.0
MAX_COLUMNS = 64
MAX_GROUP_MEANS = 1024
MAX_CATEGORIES = 512
MAX_PERCENTILES = 12
MAX_PERIODS = 520
MAX_STEPS = 16
SLOTS = 64

Side = Literal["lower", "upper"]
SIDES: tuple[Side, Side] = ("lower", "upper")
Percentile = Annotated[Number, Field(gt=0, lt=100)]
Period = Literal["day", "week", "month"] | Annotated[int, Field(strict=True, ge=1, le=10**9)]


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
    bounds: Bounds | None = Field(
        None, description="A generous range for a user's value: one pair, or a pair each. Not for shares."
    )
    hard_limits: Literal["lower", "upper", "both", "none"] | None = Field(
        None, description="The bounds that no value can pass. Unless set: any bound of 0, and both of [0, 1]."
    )
    expected_users: Count = Field(description="A rough number of users. It sizes round 1.")
    method: Literal["adaptive", "paper"] = "adaptive"
    tau: Positive | None = Field(None, description="The concentration radius, for the paper method.")
    noise: Literal["laplace", "bounded"] = "laplace"
    kind: Literal["mean", "percentiles", "share", "categories", "funnel", "regression", "curve"] = "mean"
    columns: tuple[Label, ...] | None = Field(
        None, min_length=1, max_length=MAX_COLUMNS, description="A vector's columns, or the covariates."
    )
    groups: tuple[Label, ...] | None = Field(
        None, min_length=1, max_length=MAX_GROUP_MEANS, description="Public labels, such as sites."
    )
    baseline: Label | None = Field(None, description="Makes the groups fixed arms, compared with this one.")
    split: tuple[Positive, ...] | None = Field(
        None, description="The ratios in which users are assigned to the arms. Even unless set."
    )
    fixed_groups: StrictBool = Field(
        False, description="Whether the groups are a whole breakdown, such as platforms, and no sample."
    )
    percentiles: tuple[Percentile, ...] | None = Field(None, min_length=1, max_length=MAX_PERCENTILES)
    of: Literal["observations", "averages"] | None = Field(
        None, description="What the percentiles are of. Unless set, observations."
    )
    categories: tuple[Label, ...] | None = Field(
        None, min_length=1, max_length=MAX_CATEGORIES, description="The labels. Any other counts as `other`."
    )
    steps: tuple[Label, ...] | None = Field(
        None, min_length=1, max_length=MAX_STEPS, description="A funnel's events. Only a metric has them."
    )
    period: Period | None = Field(None, description="Makes the study a series. A number is seconds.")
    periods: int | None = Field(None, strict=True, ge=1, le=MAX_PERIODS, description="Counted from opens_at.")
    sample: Number | None = Field(None, description="The share of devices that take part, in 64ths.")
    title: Label | None = Field(None, description="For people.")
    unit: Label | None = Field(None, description="For people, such as ms.")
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

    @property
    def calendar(self) -> Calendar | None:
        """Of a series, once it has an opening time."""
        if self.opens_at and self.period and self.periods:
            return Calendar(self.opens_at, self.period, self.periods)
        return None

    @property
    def group_count(self) -> int:
        return len(self.groups) if self.groups else 1

    @property
    def slot_count(self) -> int:
        return round(SLOTS * (self.sample or 1))

    @property
    def expected_reporters(self) -> float:
        return self.expected_users * self.slot_count / SLOTS

    def spread_bounds(self, count: int) -> tuple[tuple[float, float], ...]:
        """`bounds`, with a single pair repeated `count` times."""
        bounds: Any = self.bounds
        return tuple(bounds) if _one_or_each(bounds) == "pairs" else (bounds,) * count

    def is_hard(self, side: Side, bounds: tuple[float, float]) -> bool:
        if self.hard_limits:
            return self.hard_limits in (side, "both")
        return bounds[side == "upper"] == 0 or bounds == (0, 1)

    @field_validator("epsilon")
    @classmethod
    def _check_epsilon(cls, epsilon: float) -> float:
        if not MIN_EPSILON <= epsilon <= MAX_EPSILON:
            raise ValueError(f"must be from {MIN_EPSILON:g} to {MAX_EPSILON:g}; 1 is a common choice")
        return epsilon

    @field_validator("sample")
    @classmethod
    def _check_sample(cls, sample: float | None) -> float | None:
        if sample is not None and not 1 / SLOTS - 0.001 <= sample <= 1:
            raise ValueError(f"must be a share from 1/{SLOTS} to 1, such as 0.25")
        return sample

    @field_validator("period", mode="wrap")
    @classmethod
    def _check_period(cls, period: Any, check: ValidatorFunctionWrapHandler) -> Any:
        try:
            return check(period)
        except ValidationError:
            raise ValueError("must be 'day', 'week', 'month' or a whole number of seconds") from None

    @field_validator("columns", "groups", "points", "percentiles", "categories", "steps")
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
