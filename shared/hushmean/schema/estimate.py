"""What analysts read."""

from datetime import datetime

from pydantic import Field

from hushmean.schema.fields import Document, State


class Figure(Document):
    value: float
    ci_low: float
    ci_high: float


class Relative(Figure):
    """A difference as a share of the baseline, so that 0.1 is 10% more."""

    anytime_low: float | None
    anytime_high: float | None


class Capped(Figure):
    """The mean of users' averages when each is first clipped to `low` and `high`. It assumes nothing."""

    low: float
    high: float
    anytime_low: float | None = Field(None, description="Of a difference.")
    anytime_high: float | None = None
    relative: Relative | None = None


class Verdict(Document):
    """What a difference shows, allowing for the number of arms."""

    code: str = Field(
        description="`higher` or `lower`; `capped_higher` or `capped_lower` if only the capped difference "
        "is clear; or `unclear`."
    )
    may_stop: bool = Field(description="Whether `higher` or `lower` holds however often one has looked.")
    message: str


class Turnout(Document):
    """Who started a metric, beside who reported."""

    started: int | None = Field(None, description="Of a metric: the starts heard.")
    active: float | None = Field(None, description="`started`, scaled by the chance of being drawn.")
    heard: float | None = Field(None, description="The share of `started` who reported.")


class Estimate(Turnout):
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
    verdict: Verdict | None = Field(None, description="Of a difference.")
    silent_low: float | None = Field(None, description="A metric's share, if the silent were all no.")
    silent_high: float | None = Field(None, description="The same, if they were all yes.")
    missed_matters: bool = Field(False, description="Whether `missed` could change the reading.")

    @property
    def key(self) -> str:
        """Unique within a document."""
        return self.name if self.period is None else f"{self.name}@{self.period}"


class GroupCount(Turnout):
    group: str
    reports: int


class PeriodCount(Turnout):
    period: int
    starts_at: datetime | None
    ends_at: datetime | None
    reports: int
    provisional: bool = Field(False, description="Still filling, so its figures may lean to heavy users.")
    groups: list[GroupCount] = Field([], description="As in the document, for this period.")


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


class Caution(Document):
    """A warning, with a code so that no program has to match its text."""

    code: str
    message: str
    names: list[str] = Field([], description="What it is about. Empty if it is about everything.")


def caution_fields(cautions: list[Caution]) -> dict[str, object]:
    """A document's `cautions`, and the `warnings` that say the same."""
    return {"cautions": cautions, "warnings": [caution.message for caution in cautions]}


class EstimateDocument(Turnout):
    study: str
    state: State
    epsilon: float
    level: float
    reports: ReportCounts
    estimates: list[Estimate]
    warnings: list[str]
    cautions: list[Caution] = Field([], description="One for each warning, in the same order.")
    periods: list[PeriodCount] = Field([], description="Every period of a series, withheld or not.")
    groups: list[GroupCount] = Field([], description="Every group, withheld or not, in the spec's order.")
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
