"""What analysts read."""

from pydantic import Field

from hushmean.schema.fields import Document, State


class Capped(Document):
    """The mean of users' averages when each is first clipped to `low` and `high`. It assumes nothing."""

    low: float
    high: float
    value: float
    ci_low: float
    ci_high: float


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
