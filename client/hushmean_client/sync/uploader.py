"""When the background uploader polls. One timer serves all studies, so its pace does not show how many."""

import secrets
import time
from collections.abc import Callable, Collection, Mapping

from hushmean.errors import InputError
from hushmean_client.outcome import Outcome, Verdict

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

    def is_due(self, studies: Collection[str]) -> bool:
        """A new study does not wait out the back-off that another has earned."""
        return self._clock() >= (self._due if self._tried.issuperset(studies) else self._quiet_until)

    def note(self, verdicts: Mapping[str, Verdict]) -> None:
        now, outcomes = self._clock(), {verdict.outcome for verdict in verdicts.values()}
        if Outcome.QUEUED not in outcomes:
            wait, self._backoff = self._interval, self._first_backoff
        else:
            # One stuck report must not slow the studies that the server does answer for.
            longest = self._interval if outcomes & {Outcome.WAITING, Outcome.SENT} else _LONGEST_BACKOFF
            wait = min(self._backoff, longest)
            self._backoff = 2 * wait
        # Retry-After speaks for the whole server. Jitter only lengthens it.
        asked = max((verdict.retry_after for verdict in verdicts.values()), default=0.0)
        self._quiet_until = now + asked * (0.5 + _jitter())
        self._due, self._tried = max(now + wait * _jitter(), self._quiet_until), set(verdicts)

    def pause(self) -> float:
        """Seconds until there may be work: a poll falls due, or a new study may have been recorded."""
        return max(0.0, min(self._due - self._clock(), 1.5 * self._interval))

    def gap(self) -> float:
        """Seconds to leave after a report. They are few, since the catalogue ages meanwhile."""
        return min(self._interval / 10, _LONGEST_GAP) * (_jitter() - 0.5)


def _jitter() -> float:
    """From 0.5 to 1.5, so that devices which failed together do not return together."""
    return 0.5 + secrets.randbelow(1001) / 1000
