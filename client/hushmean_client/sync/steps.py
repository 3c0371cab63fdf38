"""A sync as a generator of waits, which each client drives in its own way."""

from collections.abc import Callable, Generator
from typing import NamedTuple, TypeVar

from hushmean_client.transport.link import Reply, Request

Enrolment = Callable[[str], str]
Result = TypeVar("Result")


class Pause(NamedTuple):
    seconds: float


Steps = Generator[Request | Pause, Reply, Result]
"""A sync, as what it waits for, so that the blocking and the async client share every decision."""


def advance(steps: Steps[Result], reply: Reply | None) -> Request | Pause | Result:
    """Run a sync up to its next wait, or to its end."""
    try:
        return next(steps) if reply is None else steps.send(reply)
    except StopIteration as stop:
        result: Result = stop.value
        return result
