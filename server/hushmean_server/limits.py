"""What one client may ask of the server, and what all of them together may hold in memory."""

import ipaddress
import math
import time
from collections.abc import Callable

from hushmean_server.problems import ProblemError, UnavailableError

MAX_BODY_BYTES = 2 * 2**20
BODY_SECONDS = 30
MAX_HELD_BYTES = 48 * 2**20
_BURST_SECONDS = 2
_MOST_CLIENTS = 50_000


class RateLimit:
    """A leaky bucket for each address, kept in memory under a hash that is salted for each process."""

    def __init__(self, per_second: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._gap, self._clock = 1 / per_second, clock
        self._empty_at: dict[int, float] = {}
        self._older: dict[int, float] = {}

    def admit(self, address: str) -> None:
        key, now = hash(_network(address)), self._clock()
        empty_at = max(self._empty_at.get(key) or self._older.get(key, 0.0), now)
        if (wait := empty_at - now - _BURST_SECONDS) > 0:
            detail = f"more than {1 / self._gap:g} requests a second from this address"
            raise ProblemError(429, detail, {"Retry-After": str(math.ceil(wait))})
        if len(self._empty_at) >= _MOST_CLIENTS:
            self._older, self._empty_at = self._empty_at, {}
        self._empty_at[key] = empty_at + self._gap


def _network(address: str) -> str | bytes:
    """One IPv6 customer holds a whole /64."""
    if ":" not in address or "." in address:
        return address
    try:
        return ipaddress.IPv6Address(address).packed[:8]
    except ValueError:
        return address


class MemoryBudget:
    """Bytes held by requests that are being read or wait for the disk. For the event loop's use only."""

    def __init__(self) -> None:
        self.held = 0


class Claim:
    """One request's part of the budget."""

    def __init__(self, budget: MemoryBudget) -> None:
        self._budget, self._size = budget, 0

    def grow_to(self, size: int) -> None:
        if size <= self._size:
            return
        if self._budget.held + size - self._size > MAX_HELD_BYTES:
            raise UnavailableError("the server is overloaded; send the same request again shortly")
        self._budget.held += size - self._size
        self._size = size

    def release(self) -> None:
        self._budget.held -= self._size
        self._size = 0
