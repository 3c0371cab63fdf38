"""When the background uploader tries each study. It never depends on what was recorded."""

import secrets
import time
from collections.abc import Callable, Iterable

from hushmean.errors import InputError
from hushmean_client.outcome import Outcome, Verdict

_FIRST_BACKOFF = 1.0
_LONGEST_BACKOFF = 3600.0


class Schedule:
    def __init__(self, interval: float, clock: Callable[[], float] = time.monotonic) -> None:
        if not (isinstance(interval, int | float) and 0 < interval <= 86_400):
            raise InputError("interval must be a positive number of seconds, at most a day")
        self._interval, self._clock = interval, clock
        self._due: dict[str, float] = {}
        self._backoff: dict[str, float] = {}
        self._quiet_until = 0.0

    def watch(self, studies: Iterable[str]) -> None:
        self._due = {study: self._due.get(study, 0.0) for study in studies}

    def next_due(self) -> str | None:
        now = self._clock()
        ready = [study for study, due in self._due.items() if max(due, self._quiet_until) <= now]
        # At random, so that a budget too small for all does not starve the same studies on every device.
        return secrets.choice(ready) if ready else None

    def note(self, study: str, verdict: Verdict) -> None:
        now = self._clock()
        if verdict.outcome is Outcome.QUEUED:
            wait = self._backoff.get(study, min(_FIRST_BACKOFF, self._interval))
            self._backoff[study] = min(2 * wait, _LONGEST_BACKOFF)
            # Retry-After speaks for the whole server. Jitter only lengthens it.
            self._quiet_until = now + verdict.retry_after * (0.5 + _jitter())
        else:
            wait = self._interval
            self._backoff.pop(study, None)
        self._due[study] = now + wait * _jitter()

    def pause(self) -> float:
        """Seconds until there may be work: a study falls due, or a new one may have been recorded."""
        soonest = max(min(self._due.values(), default=float("inf")), self._quiet_until)
        return max(0.0, min(soonest - self._clock(), self._interval * _jitter()))


def _jitter() -> float:
    """From 0.5 to 1.5, so that devices which failed together do not return together."""
    return 0.5 + secrets.randbelow(1001) / 1000
