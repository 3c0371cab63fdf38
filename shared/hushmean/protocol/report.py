"""What a device sends, and what it hears back."""

from enum import StrEnum
from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from hushmean.protocol.spec import MAX_BITS
from hushmean.schema.fields import Document
from hushmean.schema.metric import Day, Serial
from hushmean.schema.terms import MAX_COLUMNS

MAX_BATCH = 1000
ENROLMENT_PATTERN = r"^[!-~]{1,128}$"
_ID_PATTERN = r"^[0-9a-fA-F]{32}$"

WIRE_ZERO = 5_000_000
"""Added to each value, so that all have seven digits and a report's length says nothing."""
WIRE_REACH = 4_000_000

Index = Annotated[int, Field(strict=True, ge=0, le=65_535)]


class Report(Document):
    # A field that the server ignored could be one that the device relies on.
    model_config = ConfigDict(extra="forbid", strict=True)

    id: str = Field(pattern=_ID_PATTERN, description="Random, and new for each report.")
    round: int = Field(ge=1, le=2)
    part: Index = Field(0, description="Which of the round's questions the device drew.")
    stratum: Index = Field(0, description="The device's public period, group or design cell.")
    waited: bool = Field(False, description="Whether the device saw round 1 open and sat it out.")
    bits: str | None = Field(
        None, max_length=MAX_BITS, pattern=r"^[01]+$", description="Round 1, or a subset of labels."
    )
    values: list[int] | None = Field(
        None, max_length=MAX_COLUMNS + 2, description="Round 2: each noisy integer plus 5,000,000."
    )
    enrolment: str | None = Field(None, pattern=ENROLMENT_PATTERN, description="A single-use token.")
    revision: Serial | None = Field(
        None, description="A metric's report repeats these three of its question."
    )
    cell: Day | None = None
    layout: Serial | None = None


class Batch(Document):
    model_config = ConfigDict(extra="forbid")

    reports: list[Report] = Field(min_length=1, max_length=MAX_BATCH)


class Start(Document):
    """A drawn device's word that it started a metric. It costs no ε."""

    model_config = ConfigDict(extra="forbid", strict=True)

    id: str = Field(pattern=_ID_PATTERN, description="Random, and not that of the report.")
    revision: Serial
    cell: Day
    group: Index = 0


class Starts(Document):
    model_config = ConfigDict(extra="forbid")

    starts: list[Start] = Field(min_length=1, max_length=MAX_BATCH)


class Rejection(StrEnum):
    MALFORMED = "malformed"
    WRONG_ROUND = "wrong_round"
    WRONG_SHAPE = "wrong_shape"
    OUT_OF_RANGE = "out_of_range"
    NOT_OPEN = "not_open"
    CLOSED = "closed"
    ENROLMENT = "enrolment"


class Result(Document):
    status: Literal["accepted", "duplicate", "rejected"]
    code: str | None = Field(None, max_length=64, description=f"One of: {', '.join(Rejection)}.")
    reason: str | None = Field(None, max_length=1000)


class Results(Document):
    results: list[Result]


def rejected(code: Rejection, reason: str) -> Result:
    return Result(status="rejected", code=code.value, reason=reason[:1000])
