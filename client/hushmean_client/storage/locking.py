"""Locks for code that a signal handler, a finaliser or a fork may interrupt."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from hushmean.errors import HushmeanError
from hushmean_client.log import logger
from hushmean_client.storage.file import StateError

fork_guard = threading.RLock()
"""A fork waits for this. A child would inherit what another thread is loading half made, and locked."""


class ReentryError(StateError):
    """The call interrupted another on its own thread, so waiting for that one would never end."""


class _Call(threading.local):
    deferred: list[Callable[[], object]] | None = None
    """None unless this thread holds the lock or is waiting for it."""


class CallLock:
    """A re-entrant lock would not do: it would let the inner call into the outer one's transaction."""

    def __init__(self) -> None:
        self._lock, self._call = threading.Lock(), _Call()

    @property
    def is_interrupted(self) -> bool:
        return self._call.deferred is not None

    def defer(self, action: Callable[[], object]) -> bool:
        """If this thread is in the middle of a call, run `action` as that one ends, and return True."""
        if self._call.deferred is None:
            return False
        self._call.deferred.append(action)
        return True

    @contextmanager
    def held(self) -> Iterator[None]:
        if self._call.deferred is not None:
            raise ReentryError("this call interrupted another on the same client; make it again afterwards")
        deferred: list[Callable[[], object]] = []
        try:
            self._call.deferred = deferred  # First, so that the lock is never held unmarked.
            with self._lock:
                yield
        finally:
            self._call.deferred = None
            for action in deferred:
                try:
                    action()
                except HushmeanError as error:  # Its caller has gone, and the outer one is not at fault.
                    logger.warning("a call that interrupted another has failed: %s", error)
