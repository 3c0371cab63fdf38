"""What a study measures, and at what cost. A spec that validates can be run."""

import math
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AwareDatetime,
    ConfigDict,
    Discriminator,
    Field,
    StrictBool,
    Tag,
    field_validator,
    model_validator,
)

from hushmean.protocol.fields import Count, Document, Label, Name, Number, Range
from hushmean.protocol.limits import LARGEST_NUMBER

MIN_EPSILON = 0.001
MAX_EPSILON = 20.0
MAX_COLUMNS = 64
MAX_GROUP_MEANS = 1024
MAX_BITS = 16_384
DEFAULT_CURVE_POINTS = 20

Positive = Annotated[Number, Field(gt=0)]


def _one_or_each(bounds: Any) -> str:
    nested = isinstance(bounds, list | tuple) and bounds and isinstance(bounds[0], list | tuple)
    return "pairs" if nested else "pair"


Bounds = Annotated[
    Annotated[Range, Tag("pair")] | Annotated[tuple[Range, ...], Tag("pairs")], Discriminator(_one_or_each)
]


class StudySpec(Document):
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

    @property
    def names(self) -> tuple[str, ...]:
        """The quantities that `bounds` applies to."""
        if self.kind == "regression":
            return ("intercept", *(self.columns or ()))
        return self.columns or ("value",)

    @property
    def ranges(self) -> tuple[tuple[float, float], ...]:
        """`bounds`, as a pair for each of `names`."""
        bounds: Any = self.bounds
        return tuple(bounds) if _one_or_each(bounds) == "pairs" else (bounds,) * len(self.names)

    @property
    def curve_range(self) -> tuple[float, float]:
        return self.design or (0.0, 1.0)

    @property
    def curve_points(self) -> tuple[float, ...]:
        low, high = self.curve_range
        step = (high - low) / DEFAULT_CURVE_POINTS
        return self.points or tuple(low + (index + 0.5) * step for index in range(DEFAULT_CURVE_POINTS))

    @property
    def curve_bandwidth(self) -> float:
        """The default is narrower than the error-minimising one, so that the band is not lost to bias."""
        low, high = self.curve_range
        information = self.expected_users * min(self.epsilon, 4) ** 2
        return self.bandwidth or (high - low) * min(0.15, max(0.01, 0.3 * math.pow(information, -0.2)))

    @property
    def summand_range(self) -> tuple[float, float]:
        """What a Priestley–Chao summand can reach: a response times the kernel's peak."""
        (low, high), (start, end) = self.ranges[0], self.curve_range
        peak = (end - start) / (self.curve_bandwidth * math.sqrt(2 * math.pi))
        return min(low, 0) * peak, max(high, 0) * peak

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

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_kind()
        self._check_curve()
        self._check_method()
        times = [time for time in (self.opens_at, self.round1_deadline, self.round2_deadline) if time]
        if times != sorted(set(times)):
            raise ValueError("opens_at, round1_deadline and round2_deadline must come in that order")
        return self

    def _check_kind(self) -> None:
        if self.kind == "regression" and not self.columns:
            raise ValueError("a regression needs its covariates named in columns")
        if self.kind == "regression" and "intercept" in self.names[1:]:
            raise ValueError("a regression has its own intercept; give that column another name")
        if self.groups and len(self.groups) < 2:
            raise ValueError("groups needs at least two labels; with one, leave it out")
        if self.groups and self.kind != "mean":
            raise ValueError("groups go with kind 'mean' only")
        if len(self.groups or ()) * len(self.names) > MAX_GROUP_MEANS:
            raise ValueError(f"groups times columns must be at most {MAX_GROUP_MEANS}; use fewer of either")
        if len(self.ranges) != len(self.names):
            raise ValueError(f"bounds needs one pair, or a pair for each of: {', '.join(self.names)}")

    def _check_curve(self) -> None:
        if self.kind != "curve":
            if self.design or self.points or self.bandwidth:
                raise ValueError("design, points and bandwidth go with kind 'curve' only")
            return
        low, high = self.curve_range
        if self.columns:
            raise ValueError("a curve has one response; leave columns out")
        if not all(low <= point <= high for point in self.curve_points):
            raise ValueError(f"points must lie within the design range [{low:g}, {high:g}]")
        if not (high - low) / 200 <= self.curve_bandwidth <= high - low:
            raise ValueError(f"bandwidth must be from {(high - low) / 200:g} to {high - low:g}")

    def _check_method(self) -> None:
        if self.method != "paper":
            if self.tau is not None:
                raise ValueError("tau is for method 'paper'; leave it out, or set that method")
            return
        if self.tau is None:
            raise ValueError("method 'paper' needs tau; the default method, 'adaptive', does not")
        ranges = [self.summand_range] * len(self.curve_points) if self.kind == "curve" else self.ranges
        reach = max(abs(end) for ends in ranges for end in ends)
        span = sum(high - low for low, high in ranges)
        smallest = max(span / (2 * (MAX_BITS - 2 * len(ranges))), 1e-12 * reach)
        if self.tau < smallest:
            raise ValueError(
                f"tau is too small for bounds: a report holds at most {MAX_BITS:,} bins. "
                f"Raise tau to {smallest * 1.01:.3g} or narrow bounds"
            )
        if reach + 4 * self.tau > LARGEST_NUMBER:
            raise ValueError("tau or bounds is too large; rescale the values")
