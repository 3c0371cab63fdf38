"""What came of a sync."""

from enum import StrEnum
from typing import NamedTuple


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


CLOSED = Verdict(Outcome.DONE, "the study is closed")
