"""What a reply that is no success means for a sync."""

import time
from datetime import UTC
from email.utils import parsedate_to_datetime

from pydantic import ValidationError

from hushmean.protocol.admin import Problem
from hushmean_client.outcome import Outcome, Verdict
from hushmean_client.transport.link import Reply

_LONGEST_RETRY_AFTER = 86_400.0
_NO_SUCH_STUDY = "there is no study"


def denies_study(reply: Reply) -> bool:
    """Whether hushmean itself says so. A proxy's 404 may only mean that the server is being deployed."""
    try:
        return reply.status == 404 and Problem.model_validate_json(reply.body).detail.startswith(
            _NO_SUCH_STUDY
        )
    except ValidationError:
        return False


def is_outage(reply: Reply) -> bool:
    """Whether another request would fare no better just now."""
    return not reply.is_too_large and (reply.status in (0, 408, 429) or reply.status >= 500)


def try_later(reply: Reply) -> Verdict:
    reason = reply.failure or f"the server gave no usable answer (HTTP {reply.status})"
    if reply.status in (401, 403):
        reason += "; if a gateway needs a header, name it in headers="
    return Verdict(Outcome.QUEUED, reason, _read_retry_after(reply.headers.get("retry-after", "")), "poll")


def _read_retry_after(text: str) -> float:
    try:
        seconds = float(text) if text.isdigit() else _read_http_date(text) - time.time()
    except (ValueError, OverflowError):
        return 0.0
    return min(max(seconds, 0.0), _LONGEST_RETRY_AFTER)


def _read_http_date(text: str) -> float:
    """The asctime form names no zone, and is in UTC like the others."""
    date = parsedate_to_datetime(text)
    return date.replace(tzinfo=date.tzinfo or UTC).timestamp()
