"""What hushmean.toml holds. A file that validates can be applied and tracked."""

import re
from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, StrictBool, ValidationError, field_validator, model_validator

from hushmean.protocol.explain import explain
from hushmean.protocol.spec import StudySpec
from hushmean.schema.calendar import Span
from hushmean.schema.fields import Count, Document, Label, Name, Number, Positive, Range
from hushmean.schema.metric import LONGEST_WINDOW, Definition, MetricPeriod, PerUser
from hushmean.schema.terms import MAX_EPSILON, MIN_EPSILON, Percentile

MAX_METRICS = 200
_WINDOW = re.compile(r"(\d{1,9})([smhd])", re.ASCII)
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}
_NEED_A_VALUE = ("mean", "random", "last")
_MOST_FOR_LAPLACE = 2
_USERS_UNTIL_KNOWN = 10_000
_MOST_IN_A_YEAR = {"day": 366, "week": 53, "month": 12, "quarter": 4, "year": 1}
_PASSED_ON = {
    *("bounds", "hard_limits", "percentiles", "categories", "steps", "groups", "baseline", "split"),
    *("title", "unit", "min_reports", "public"),
}


class _Table(Document):
    model_config = ConfigDict(extra="forbid")


class Budget(_Table):
    epsilon: Number = Field(ge=MIN_EPSILON, le=MAX_EPSILON, description="Of each report.")
    reports: int = Field(strict=True, ge=1, le=100_000, description="The most that a device sends...")
    per: Span = Field(description="...for each stretch of this length.")

    @property
    def yearly_epsilon(self) -> float:
        """The most that a calendar year's stretches can cost a device."""
        return self.epsilon * self.reports * _MOST_IN_A_YEAR[self.per]


class Metric(_Table):
    start: Label
    event: Label | None = None
    per_user: PerUser | None = None
    default: Number | Label | None = None
    steps: tuple[Label, ...] | None = None
    period: MetricPeriod | None = None
    window: str | None = None
    groups: tuple[Label, ...] | None = None
    baseline: Label | None = None
    split: tuple[Positive, ...] | None = None
    bounds: Range | None = None
    hard_limits: Literal["lower", "upper", "both", "none"] | None = None
    percentiles: tuple[Percentile, ...] | None = None
    categories: tuple[Label, ...] | None = None
    title: Label | None = None
    unit: Label | None = None
    weight: Annotated[Number, Field(ge=0.001, le=1000)] = 1.0
    min_reports: Count = 30
    public: StrictBool = False

    @property
    def kind(self) -> str:
        if self.steps is not None:
            return "funnel"
        if self.per_user == "any":
            return "share"
        if self.categories is not None:
            return "categories"
        return "mean" if self.percentiles is None else "percentiles"

    def define(self, budget: Budget) -> Definition:
        length = _WINDOW.fullmatch(self.window or "")
        return Definition(
            epsilon=budget.epsilon,
            start=self.start,
            event=None if self.steps else self.event or self.start,
            per_user=self.per_user,
            default=self.default,
            steps=self.steps,
            span=self.period or budget.per,
            once=self.period is None,
            window=int(length[1]) * _SECONDS[length[2]] if length else "visit" if self.window else None,
            groups=self.groups,
        )

    def to_spec(self, name: str, epsilon: float) -> StudySpec:
        """The study that each cell is."""
        return StudySpec.model_validate(
            self.model_dump(include=_PASSED_ON, exclude_none=True)
            | {
                "name": name,
                "epsilon": epsilon,
                "kind": self.kind,
                "noise": "laplace" if epsilon <= _MOST_FOR_LAPLACE else "bounded",
                "fixed_groups": bool(self.groups),
                "expected_users": _USERS_UNTIL_KNOWN,
            }
        )

    @field_validator("window")
    @classmethod
    def _check_window(cls, window: str | None) -> str | None:
        if window is None or window == "visit":
            return window
        if not (length := _WINDOW.fullmatch(window)):
            raise ValueError('must be "visit", or a length such as "0s", "30m", "12h" or "7d"')
        if int(length[1]) * _SECONDS[length[2]] > LONGEST_WINDOW:
            raise ValueError('must be at most "366d"')
        return window

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.period or self.window):
            raise ValueError('needs a period, such as "week", or a window, such as "7d", or both')
        if self.steps is None:
            self._check_value()
        elif self.event or self.per_user or self.default is not None:
            raise ValueError("steps takes the place of event, per_user and default; leave those out")
        try:
            self.to_spec("metric", 1.0)
        except ValidationError as error:
            raise ValueError(explain(error.errors())) from None
        return self

    def _check_value(self) -> None:
        if self.per_user is None:
            raise ValueError('needs per_user, such as "count" or "any", or steps for a funnel')
        if self.per_user not in _NEED_A_VALUE and self.default is not None:
            raise ValueError(
                f'with per_user = "{self.per_user}", a user with no event is 0; leave default out'
            )
        if self.per_user in _NEED_A_VALUE and self.event not in (None, self.start) and self.default is None:
            raise ValueError(
                f'with per_user = "{self.per_user}", a user who starts and has no {self.event!r} needs a '
                "default; set one, or make that event the start"
            )
        if self.categories and self.per_user in ("any", "sum", "mean"):
            raise ValueError('categories go with per_user = "random", "last" or "count"')
        if isinstance(self.default, str) and not self.categories:
            raise ValueError("default must be a number, unless the metric has categories")


class MetricsFile(_Table):
    budget: Budget
    metrics: dict[Name, Metric] = Field({}, max_length=MAX_METRICS)

    def define(self, name: str) -> Definition:
        return self.metrics[name].define(self.budget)

    def to_spec(self, name: str) -> StudySpec:
        return self.metrics[name].to_spec(name, self.budget.epsilon)
