"""When the background uploader polls. One timer serves all studies, so its pace does not show how many."""

import secrets
import time
from collections.abc import Callable, Collection

from hushmean.errors import InputError
from hushmean_client.outcome import Verdict

_FIRST_BACKOFF = 1.0
_LONGEST_BACKOFF = 3600.0
_LONGEST_GAP = 2.0


class Schedule:
    def __init__(self, interval: float, clock: Callable[[], float] = time.monotonic) -> None:
        if not (isinstance(interval, int | float) and 0 < interval <= 86_400):
            raise InputError("interval must be a positive number of seconds, at most a day")
        self._interval, self._clock = interval, clock
        self._first_backoff = self._backoff = min(_FIRST_BACKOFF, interval)
        self._due = self._quiet_until = clock()
        self._tried: set[str] = set()

    def is_due(self, work: Collection[str]) -> bool:
        """New work does not wait out the back-off that other work has earned."""
        return self._clock() >= (self._due if self._tried.issuperset(work) else self._quiet_until)

    def note(self, work: Collection[str], verdicts: Collection[Verdict]) -> None:
        """Of a verdict, only what the server already knows counts. Its outcome can rest on a count."""
        now, failures = self._clock(), {verdict.failed for verdict in verdicts} - {None}
        if not failures:
            wait, self._backoff = self._interval, self._first_backoff
        else:
            # While polls are answered, one stuck report must not slow the other studies.
            wait = min(self._backoff, _LONGEST_BACKOFF if "poll" in failures else self._interval)
            self._backoff = 2 * wait
        # Retry-After speaks for the whole server. Jitter only lengthens it.
        asked = max((verdict.retry_after for verdict in verdicts), default=0.0)
        self._quiet_until = now + asked * (0.5 + _jitter())
        self._due, self._tried = max(now + wait * _jitter(), self._quiet_until), set(work)

    def pause(self) -> float:
        """Seconds until there may be work: a poll falls due, or a new study may have been recorded."""
        return max(0.0, min(self._due - self._clock(), 1.5 * self._interval))

    def gap(self) -> float:
        """Seconds to leave after a report. They are few, since the catalogue ages meanwhile."""
        return min(self._interval / 10, _LONGEST_GAP) * (_jitter() - 0.5)


def _jitter() -> float:
    """From 0.5 to 1.5, so that devices which failed together do not return together."""
    return 0.5 + secrets.randbelow(1001) / 1000
