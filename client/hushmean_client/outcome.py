"""What came of a sync."""

from enum import StrEnum
from typing import Literal, NamedTuple


class Outcome(StrEnum):
    SENT = "sent"
    """The server acknowledged a report."""
    WAITING = "waiting"
    """Nothing to send yet. Sync again later."""
    DONE = "done"
    """This device has no more to do in the study."""
    QUEUED = "queued"
    """The server could not be reached. Nothing is lost; sync again later."""
    REFUSED = "refused"
    """The device or the server declined. `reason(study)` says why."""


class Verdict(NamedTuple):
    outcome: Outcome
    reason: str
    retry_after: float = 0.0
    failed: Literal["poll", "delivery"] | None = None
    """The request that the server did not settle. Only this, which it knows, sets the uploader's pace."""


CLOSED = Verdict(Outcome.DONE, "the study is closed")
ANSWERED = Verdict(Outcome.DONE, "this device has answered")
OPTED_OUT = Verdict(Outcome.REFUSED, "the user has opted out")
NOT_MADE = Verdict(Outcome.QUEUED, "the report is charged for, but could not be made yet")
