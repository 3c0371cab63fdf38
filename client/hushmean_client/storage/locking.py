"""Locks for code that a signal handler, a finaliser or a fork may interrupt."""

import threading
from collections.abc import Callable
from typing import TypeVar, TypeVarTuple

from hushmean.errors import HushmeanError
from hushmean_client.log import logger
from hushmean_client.storage.file import StateError

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")

fork_guard = threading.RLock()
"""A fork waits for this. A child would inherit what another thread is loading half made, and locked."""


class ReentryError(StateError):
    """The call interrupted another on its own thread, so waiting for that one would never end."""


class _Call(threading.local):
    deferred: list[Callable[[], object]] | None = None
    """None unless this thread holds the lock or is waiting for it."""


class CallLock:
    """Refuses a call that interrupts another, which would otherwise get into that one's transaction."""

    def __init__(self) -> None:
        self._lock, self._call = threading.RLock(), _Call()  # Only its owner can release an RLock.

    @property
    def is_interrupted(self) -> bool:
        return self._call.deferred is not None

    def defer(self, action: Callable[[], object]) -> bool:
        """If this thread is in the middle of a call, run `action` as that one ends, and return True."""
        if self._call.deferred is None:
            return False
        self._call.deferred.append(action)
        return True

    def run(self, work: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        """Not a context manager: a Ctrl-C as one is entered or left would leave the lock held."""
        if self._call.deferred is not None:
            raise ReentryError("this call interrupted another on the same client; make it again afterwards")
        try:
            try:
                self.acquire()
                return work(*arguments)
            finally:
                self.release()
        except BaseException:
            self.release()  # The exception may have come from within the first try at it.
            raise

    def acquire(self) -> None:
        self._call.deferred = []  # First, so that the lock is never held unmarked.
        self._lock.acquire()

    def release(self) -> None:
        """Does nothing if this thread has released it already."""
        try:  # noqa: SIM105  # `suppress` would slow every record.
            self._lock.release()
        except RuntimeError:
            pass
        deferred, self._call.deferred = self._call.deferred, None
        for action in deferred or ():
            try:
                action()
            except HushmeanError as error:  # Its caller has gone, and the outer one is not at fault.
                logger.warning("a call that interrupted another has failed: %s", error)
