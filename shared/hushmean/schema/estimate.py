"""What analysts read."""

from datetime import datetime

from pydantic import Field

from hushmean.schema.fields import Document, State


class Figure(Document):
    value: float
    ci_low: float
    ci_high: float


class Capped(Figure):
    """The mean of users' averages when each is first clipped to `low` and `high`. It assumes nothing."""

    low: float
    high: float


class Relative(Figure):
    """A difference as a share of the baseline, so that 0.1 is 10% more."""

    anytime_low: float | None
    anytime_high: float | None


class Estimate(Document):
    name: str
    value: float
    std_error: float
    ci_low: float
    ci_high: float
    assumption_free_low: float | None = Field(None, description="Holds for any data within bounds.")
    assumption_free_high: float | None = None
    group: str | None = Field(None, description="Set on one group's mean.")
    at: float | None = Field(None, description="Set on a point of a curve.")
    capped: Capped | None = None
    missed: str | None = Field(None, description="One sentence on what the estimate could have missed.")
    period: int | None = Field(None, description="Set in a series, from 0.")
    reports: int | None = Field(None, description="Behind a group's or a period's figure.")
    change: Figure | None = Field(None, description="From the period before.")
    anytime_low: float | None = Field(None, description="Of a difference. Holds however often one looks.")
    anytime_high: float | None = None
    relative: Relative | None = None

    @property
    def key(self) -> str:
        """Unique within a document."""
        return self.name if self.period is None else f"{self.name}@{self.period}"


class PeriodCount(Document):
    period: int
    starts_at: datetime | None
    ends_at: datetime | None
    reports: int


class Distribution(Document):
    """The share of users at or below each of `at`, with a band that holds at each point."""

    name: str
    at: list[float]
    shares: list[float]
    ci_low: list[float]
    ci_high: list[float]


class ReportCounts(Document):
    round1: int
    round2: int


class EstimateDocument(Document):
    study: str
    state: State
    epsilon: float
    level: float
    reports: ReportCounts
    estimates: list[Estimate]
    warnings: list[str]
    periods: list[PeriodCount] = Field([], description="Every period of a series, withheld or not.")
    slopes: list[Estimate] = Field([], description="In a series, each name's change for each period.")
    distribution: Distribution | None = Field(None, description="Of a percentiles study.")


class Histogram(Document):
    """Round 1's debiased shares for one coordinate, in equal bins from `low` to `high`."""

    name: str
    coordinate: int
    low: float
    high: float
    reports: int
    std_error: float
    shares: list[float]


class Histograms(Document):
    histograms: list[Histogram]
    distributions: list[Distribution] = Field([], description="Fitted to round 2.")
