"""What the blocking and the async client have in common."""

from collections.abc import Callable, Generator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from hushmean_client.device import Device
from hushmean_client.transport import Reply, Request

if TYPE_CHECKING:
    from hushmean_client.conversation import Conversation

Enrolment = Callable[[str], str]
Result = TypeVar("Result")


class Pause(NamedTuple):
    seconds: float


Steps = Generator[Request | Pause, Reply, Result]
"""A sync, as what it waits for, so that the blocking and the async client share every decision."""


class Core:
    def __init__(self, device: Device, enrolment: Enrolment | None) -> None:
        self._device, self._enrolment = device, enrolment

    def reason(self, study: str) -> str | None:
        """The last sync's outcome, in words."""
        return self._conversation.reason(study)

    @cached_property
    def _conversation(self) -> "Conversation":
        """The wire models load at the first sync, so that an app's start-up does not wait for them."""
        from hushmean_client.conversation import Conversation

        return Conversation(self._device, self._enrolment)


def advance(steps: Steps[Result], reply: Reply | None) -> Request | Pause | Result:
    """Run a sync up to its next wait, or to its end."""
    try:
        return next(steps) if reply is None else steps.send(reply)
    except StopIteration as stop:
        result: Result = stop.value
        return result
