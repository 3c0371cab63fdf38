"""The blocking client."""

import math
import os
import queue
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from typing import TYPE_CHECKING, Self

import httpx

from hushmean_client.base_client import BaseClient
from hushmean_client.device.budget import DEFAULT_MAX_EPSILON, Budget, PeriodCap
from hushmean_client.device.device import Clock
from hushmean_client.device.ledger import LedgerEntry, total_spent
from hushmean_client.log import logger
from hushmean_client.outcome import Outcome
from hushmean_client.private.observations import Columns, Numbers
from hushmean_client.private.preview import Preview
from hushmean_client.storage.file import StateError
from hushmean_client.sync.steps import Enrolment, Pause, Result, Steps, advance
from hushmean_client.sync.uploader import Schedule
from hushmean_client.threads import start_thread
from hushmean_client.transport.link import Request, SyncLink

if TYPE_CHECKING:
    from hushmean.metrics.file import MetricsSource


class Client(BaseClient):
    """One user's side of an app's metrics, or of any number of studies.

    Safe across threads, processes and `fork`.

    Args:
        url: The server. Plain HTTP needs loopback or `allow_insecure_http`.
        state: The file that holds this user's summaries and ledger. ":memory:" is for tests and replays.
        max_epsilon: The most that this state file ever spends. Unless set, 4, or with `metrics` no limit but
            that file's budget.
        metrics: The path of hushmean.toml, or its parsed contents. The client then answers no study.
        max_study_epsilon: The most that one study may cost.
        period_cap: The most that may be spent in a stretch of time.
        enrolment: Given a study's name, fetches a single-use token, for studies that ask for one.
        http: A client to send through. It stays the caller's to close. Of its headers, only credentials go.
        headers: Sent with every request, as for the app's own gateway. The server sees them.
        timeout: Seconds for a whole request, from start to end.
        clock: Gives the time that charges and observations are dated with.
    """

    def __init__(
        self,
        url: str,
        state: str | os.PathLike[str] = "hushmean.db",
        max_epsilon: float = DEFAULT_MAX_EPSILON,
        *,
        metrics: "MetricsSource | None" = None,
        max_study_epsilon: float | None = None,
        period_cap: PeriodCap | None = None,
        enrolment: Enrolment | None = None,
        http: httpx.Client | None = None,
        headers: Mapping[str, str] | None = None,
        timeout: float = 10.0,
        allow_insecure_http: bool = False,
        clock: Clock | None = None,
    ) -> None:
        self._link = SyncLink(url, http, headers, timeout, allow_insecure_http)
        budget = Budget.of(max_epsilon, max_study_epsilon, period_cap, has_file=metrics is not None)
        super().__init__(state, budget, clock, enrolment, metrics)
        self._uploader: threading.Thread | None = None
        self._stopping = False
        # Unlike an Event, a SimpleQueue is safe to use from a signal handler.
        self._wake: queue.SimpleQueue[None] = queue.SimpleQueue()

    def track(self, event: str, value: float | str | None = None, *, group: str | None = None) -> None:
        """Note that something happened. Local, works offline, and does nothing after opt-out.

        Only a value that is no number or label raises. `preview` lists every other mistake.

        Args:
            value: A number, yes or no, or a label, for the metrics that take one.
            group: This user's public group, for the metrics that this event starts.
        """
        self._need_tracker().track(event, value, group)

    def preview(self) -> Preview:
        """What each metric holds, and what looks wrong. It sends nothing and costs nothing."""
        return self._need_tracker().preview()

    def record(
        self,
        study: str,
        value: "Numbers | Columns",
        *,
        x: "Columns | None" = None,
        covariance: "Numbers | None" = None,
        group: str | None = None,
        at: float | None = None,
    ) -> None:
        """Fold observations into the study's summary. Local, works offline, and does nothing after opt-out.

        Args:
            value: One observation or an array of them: a number, yes or no, or a label. For a vector, a
                mapping from column to either.
            x: A regression's covariates, as a mapping like that.
            covariance: The known error covariance of these rows, for a weighted fit.
            group: This user's public group.
            at: This user's public design point on a curve.
        """
        self._record(study, value, x, covariance, group, at)

    def sync(self, study: str) -> Outcome:
        """Answer the open round if it is this device's turn. No network or server fault raises."""
        return self._run(self._sync(study))

    def sync_all(self) -> dict[str, Outcome]:
        """Sync every metric or recorded study, with one poll that names none. The uploader does this."""
        return {name: each.outcome for name, each in self._run(self._sync_all()).items()}

    def ledger(self) -> list[LedgerEntry]:
        """Every charge, oldest first."""
        return self._device.entries()

    def spent(self) -> Fraction:
        """The ε spent on all studies."""
        return total_spent(self.ledger())

    def forget(self, study: str) -> bool:
        """Erase one study's summary. What was spent stays spent. False if the erasure is pending."""
        return self._device.forget(study)

    def opt_out(self) -> bool:
        """Erase all summaries and unsent reports, and record and send nothing until `opt_in`.

        False if the erasure is pending: the old bytes are on disk until a later call can remove them.
        """
        return self._device.opt_out()

    def opt_in(self) -> None:
        self._device.opt_in()

    def is_opted_out(self) -> bool:
        return self._device.is_opted_out()

    def release(self) -> None:
        """Free the state's connection and its memory until the next call."""
        self._device.database.release()

    def start_uploader(self, interval: float = 300.0) -> None:
        """Run `sync_all` from a thread, about every `interval` seconds, until `close`."""
        if not (self._uploader and self._uploader.is_alive()):
            schedule = Schedule(interval)
            self._uploader = start_thread(lambda: self._upload(schedule), "hushmean-uploader")
            if self._uploader is None:
                logger.warning("the uploader is not running, because no thread can start")

    def close(self) -> None:
        """With metrics, first send what is pending or due, for up to `timeout` seconds in all."""
        deadline = time.monotonic() + self._link.timeout
        self._stopping = True
        self._wake_uploader()
        uploader = self._uploader
        try:
            # The uploader may be this thread, or be waiting for a call that this one has interrupted.
            if uploader and not (
                uploader is threading.current_thread() or self._device.database.is_interrupted
            ):
                uploader.join(self._link.timeout)
            self._run(self._send_last(), deadline)
        finally:
            self._device.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _wake_uploader(self) -> None:
        if self._wake.empty():
            self._wake.put(None)

    def _run(self, steps: Steps[Result], deadline: float = math.inf) -> Result:
        step = advance(steps, None)
        while isinstance(step, Request | Pause):
            if isinstance(step, Pause):
                self._rest(step.seconds)
                if self._stopping:
                    raise StateError("the client is closed")
            step = advance(steps, self._link.send(step, deadline) if isinstance(step, Request) else None)
        return step

    def _upload(self, schedule: Schedule) -> None:
        while not self._stopping:
            try:
                self._run(self._upload_while_due(schedule))
            except Exception as error:
                if not self._stopping:
                    logger.warning("the uploader will try again: %s", error)
                schedule.note((), ())
            self._rest(schedule.pause())

    def _rest(self, seconds: float) -> None:
        with suppress(queue.Empty):
            self._wake.get(timeout=0 if self._stopping else seconds)
