"""What the blocking and the async client have in common."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from hushmean_client.device.device import Device
from hushmean_client.outcome import Outcome, Verdict
from hushmean_client.storage.locking import fork_guard
from hushmean_client.sync.steps import Enrolment, Steps

if TYPE_CHECKING:
    from hushmean_client.sync.conversation import Conversation


class BaseClient:
    def __init__(self, device: Device, enrolment: Enrolment | None) -> None:
        self._device, self._enrolment = device, enrolment
        self._conversation: Conversation | None = None
        self._is_loading = False

    def reason(self, study: str) -> str | None:
        """The last sync's outcome, in words."""
        return self._conversation.reason(study) if self._conversation else None

    def _sync(self, study: str) -> Steps[Outcome]:
        conversation = self._load()
        return (yield from conversation.sync(study)).outcome if conversation else Outcome.QUEUED

    def _sync_all(self, gap: Callable[[], float] | None = None) -> Steps[dict[str, Verdict]]:
        conversation = self._load()
        return (yield from conversation.sync_all(gap)) if conversation else {}

    def _load(self) -> "Conversation | None":
        """The wire models load at the first sync, so that an app's start-up does not wait for them.

        None in a signal handler that has interrupted the loading.
        """
        if self._conversation is None:
            with fork_guard:
                if self._conversation is None and not self._is_loading:
                    try:
                        self._is_loading = True
                        from hushmean_client.sync.studies import StudyConversation

                        self._conversation = StudyConversation(self._device, self._enrolment)
                    finally:
                        self._is_loading = False
        return self._conversation
