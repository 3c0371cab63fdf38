"""What operators and analysts exchange with the server, besides estimates."""

from datetime import datetime
from typing import Literal

from pydantic import ConfigDict, Field

from hushmean.protocol.broadcast import Study
from hushmean.protocol.report import MAX_BATCH
from hushmean.schema.estimate import Caution
from hushmean.schema.fields import Count, Document, Label, Number, Positive, Range
from hushmean.schema.terms import (
    MAX_CATEGORIES,
    MAX_COLUMNS,
    MAX_GROUP_MEANS,
    MAX_PERCENTILES,
    MAX_PERIODS,
    MAX_STEPS,
    Percentile,
)

Role = Literal["admin", "reader", "enroller"]


class _Request(Document):
    model_config = ConfigDict(extra="forbid")


class Demand(Document):
    """The most ε that any one device is asked for, if it records every study."""

    most_epsilon: float = Field(description="By the studies that are not closed.")
    most_epsilon_ever: float = Field(description="With the closed ones too.")
    default_cap: float = Field(description="What an SDK spends at most, unless the app says otherwise.")
    fitting_sample: float | None = Field(
        description="Past the cap, a `sample` for each study that would fit."
    )
    warning: str | None


class CreatedStudy(Study):
    demand: Demand | None = None
    warnings: list[str] = Field([])
    cautions: list[Caution] = Field([], description="One for each warning, in the same order.")


class StudyPage(Document):
    studies: list[Study]
    next: str | None = Field(description="Pass as `after` for the next page.")
    left_out: int = Field(0, description="Studies that need a feature which the request did not name.")
    demand: Demand | None = None


class TokenRequest(_Request):
    role: Literal["reader", "enroller"] = "reader"
    label: Label = Field("unlabelled", description="Who or what the token is for.")


class Token(Document):
    id: str
    role: Role
    label: str
    created_at: datetime


class NewToken(Token):
    token: str = Field(description="The secret. It is shown only now.")


class Tokens(Document):
    tokens: list[Token]


class Caller(Document):
    role: Role


class EnrolmentRequest(_Request):
    count: int = Field(1, strict=True, ge=1, le=MAX_BATCH)


class Enrolments(Document):
    tokens: list[str]


class ForecastRequest(_Request):
    epsilon: Positive
    bounds: Range | None = None
    spread: Positive | None = Field(None, description="A guess at the standard deviation of users' values.")
    users: Count
    centre: Number | None = Field(None, description="A guess at the mean, or at a share.")
    kind: Literal["mean", "percentiles", "share", "categories", "funnel"] = "mean"
    shape: Literal["bell", "skewed"] = Field("bell", description="Skewed is log-normal, from 0 or a bound.")
    values: tuple[Number, ...] | None = Field(
        None, min_length=1, max_length=10_000, description="A sample of users' values, in place of `spread`."
    )
    steps: int | None = Field(None, strict=True, ge=1, le=MAX_STEPS, description="How many, in a funnel.")
    percentiles: tuple[Percentile, ...] | None = Field(None, min_length=1, max_length=MAX_PERCENTILES)
    categories: int | None = Field(None, strict=True, ge=1, le=MAX_CATEGORIES, description="How many.")
    arms: int | None = Field(
        None, strict=True, ge=2, le=MAX_GROUP_MEANS, description="If set, the forecast is for a difference."
    )
    difference: Number | None = Field(None, description="Between the arms, if one is hoped for.")
    power: float = Field(0.8, ge=0.5, lt=1, description="The chance of detecting a difference.")
    groups: int | None = Field(
        None, strict=True, ge=2, le=MAX_GROUP_MEANS, description="How many, in a fixed breakdown."
    )
    split: tuple[Positive, ...] | None = Field(
        None, description="The sizes of the groups or arms as ratios, the baseline first. Even unless set."
    )
    periods: int = Field(1, strict=True, ge=1, le=MAX_PERIODS, description="The forecast is for one of them.")
    sample: Number | None = None
    columns: int = Field(1, strict=True, ge=1, le=MAX_COLUMNS + 1)
    method: Literal["adaptive", "paper"] = "adaptive"
    tau: Positive | None = None
    noise: Literal["laplace", "bounded"] = "laplace"
    level: float = Field(0.95, ge=0.01, lt=1)

    @property
    def is_bell(self) -> bool:
        return self.shape == "bell" and not self.values


class Forecast(Document):
    """What to expect of a study."""

    users: int
    width: float = Field(description="The median width of the interval; of the widest, if several.")
    error: float = Field(description="The root mean squared error.")
    overall_width: float | None = Field(None, description="With `groups`, that of all users together.")
    difference: float | None = Field(
        None,
        description="With `arms`, the uncapped difference that one look detects with the request's `power`, "
        "allowing for the number of comparisons.",
    )
    level: float
    warnings: list[str] = Field(description="Those that most of the simulated studies drew.")


class Problem(Document):
    """An error, as in RFC 9457."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
