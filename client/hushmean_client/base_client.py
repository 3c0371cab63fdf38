"""What the blocking and the async client have in common."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING

from hushmean.errors import InputError
from hushmean_client.device.budget import Budget
from hushmean_client.device.device import Clock, Device
from hushmean_client.log import logger
from hushmean_client.outcome import Outcome, Verdict
from hushmean_client.private.observations import Columns, Numbers
from hushmean_client.storage.file import StateError
from hushmean_client.storage.locking import fork_guard
from hushmean_client.sync.steps import Enrolment, Steps
from hushmean_client.sync.uploader import Schedule

# The wire models load at the first sync, or with a file of metrics, so that no other app waits for them.
if TYPE_CHECKING:
    from hushmean.metrics.file import MetricsSource
    from hushmean_client.device.tracker import Tracker
    from hushmean_client.sync.conversation import Conversation


class BaseClient(ABC):
    def __init__(
        self,
        state: str | os.PathLike[str],
        budget: Budget,
        clock: Clock | None,
        enrolment: Enrolment | None,
        metrics: "MetricsSource | None",
    ) -> None:
        self._enrolment, self._is_loading = enrolment, False
        self._conversation: Conversation | None = None
        self._tracker: Tracker | None = None
        if metrics is None:
            self._device = Device(state, budget, clock)
            return
        with fork_guard:
            from hushmean.metrics.file import load_metrics
            from hushmean_client.device import tracker

            file = load_metrics(metrics)  # First, so that a mistake in it leaves no state file behind.
        self._device = Device(state, budget, clock)
        self._tracker = tracker.Tracker(self._device, file, self._wake_uploader)

    def reason(self, study: str) -> str | None:
        """The last sync's outcome, in words."""
        return self._conversation.reason(study) if self._conversation else None

    @abstractmethod
    def _wake_uploader(self) -> None:
        """Called on any thread, and perhaps from a signal handler."""

    def _record(
        self,
        study: str,
        value: "Numbers | Columns",
        x: "Columns | None",
        covariance: "Numbers | None",
        group: str | None,
        at: float | None,
    ) -> None:
        if self._tracker:
            raise InputError("a client that is given metrics answers no study: call track, and not record")
        self._device.record(study, value, x, covariance, group, at)

    def _need_tracker(self) -> "Tracker":
        if not self._tracker:
            raise InputError('track and preview need the app\'s metrics: pass metrics="hushmean.toml"')
        return self._tracker

    def _sync(self, study: str) -> Steps[Outcome]:
        conversation = self._load()
        return (yield from conversation.sync(study)).outcome if conversation else Outcome.QUEUED

    def _sync_all(self, gap: Callable[[], float] | None = None) -> Steps[dict[str, Verdict]]:
        conversation = self._load()
        return (yield from conversation.sync_all(gap)) if conversation else {}

    def _upload_while_due(self, schedule: Schedule) -> Steps[None]:
        """A start may come during a sync, so the work is listed again after each."""
        work = self._list_work()
        while schedule.is_due(work):
            verdicts = (yield from self._sync_all(schedule.gap)) if work else {}
            schedule.note(work, verdicts.values())
            if set(work).issuperset(work := self._list_work()):
                return

    def _list_work(self) -> list[str]:
        return self._tracker.list_work() if self._tracker else self._device.list_studies()

    def _send_last(self) -> Steps[None]:
        """As a client with metrics closes: end its visit, and send what is pending or due."""
        database = self._device.database
        if self._tracker and not database.is_closed:
            try:
                self._tracker.end_visits()
                if not database.is_interrupted and self._tracker.list_work():
                    yield from self._sync_all()
            except (StateError, InputError) as error:
                logger.warning("what is pending will be sent at the next launch: %s", error)

    def _load(self) -> "Conversation | None":
        """None in a signal handler that has interrupted the loading."""
        if self._conversation is None:
            with fork_guard:
                if self._conversation is None and not self._is_loading:
                    try:
                        self._is_loading = True
                        self._conversation = self._start_conversation()
                    finally:
                        self._is_loading = False
        return self._conversation

    def _start_conversation(self) -> "Conversation":
        if self._tracker:
            from hushmean_client.sync.metrics import MetricConversation

            return MetricConversation(self._device, self._tracker)
        from hushmean_client.sync.studies import StudyConversation

        return StudyConversation(self._device, self._enrolment)
