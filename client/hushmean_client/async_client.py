"""The asyncio client. State work runs in threads, so that the disk never holds up the event loop."""

import math
import os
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
from hushmean_client.sync.steps import Enrolment, Pause, Result, Steps, advance
from hushmean_client.sync.uploader import Schedule
from hushmean_client.threads import in_thread
from hushmean_client.transport.link import AsyncLink, Request

# asyncio is imported where it is used: it is slow to import, and most apps never need it.
if TYPE_CHECKING:
    import asyncio

    from hushmean.metrics.file import MetricsSource


class AsyncClient(BaseClient):
    """`Client`, with coroutines. `enrolment` stays a plain function, and is called in a thread."""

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
        http: httpx.AsyncClient | None = None,
        headers: Mapping[str, str] | None = None,
        timeout: float = 10.0,
        allow_insecure_http: bool = False,
        clock: Clock | None = None,
    ) -> None:
        self._link = AsyncLink(url, http, headers, timeout, allow_insecure_http)
        budget = Budget.of(max_epsilon, max_study_epsilon, period_cap, has_file=metrics is not None)
        super().__init__(state, budget, clock, enrolment, metrics)
        self._uploader: asyncio.Task[None] | None = None
        self._woken: asyncio.Event | None = None

    async def track(self, event: str, value: float | str | None = None, *, group: str | None = None) -> None:
        await in_thread(self._need_tracker().track, event, value, group)

    async def preview(self) -> Preview:
        return await in_thread(self._need_tracker().preview)

    async def record(
        self,
        study: str,
        value: "Numbers | Columns",
        *,
        x: "Columns | None" = None,
        covariance: "Numbers | None" = None,
        group: str | None = None,
        at: float | None = None,
    ) -> None:
        await in_thread(self._record, study, value, x, covariance, group, at)

    async def sync(self, study: str) -> Outcome:
        return await self._run(self._sync(study))

    async def sync_all(self) -> dict[str, Outcome]:
        verdicts = await self._run(self._sync_all())
        return {name: each.outcome for name, each in verdicts.items()}

    async def ledger(self) -> list[LedgerEntry]:
        return await in_thread(self._device.entries)

    async def spent(self) -> Fraction:
        return total_spent(await self.ledger())

    async def forget(self, study: str) -> bool:
        return await in_thread(self._device.forget, study)

    async def opt_out(self) -> bool:
        return await in_thread(self._device.opt_out)

    async def opt_in(self) -> None:
        await in_thread(self._device.opt_in)

    async def is_opted_out(self) -> bool:
        return await in_thread(self._device.is_opted_out)

    async def release(self) -> None:
        await in_thread(self._device.database.release)

    def start_uploader(self, interval: float = 300.0) -> None:
        """Run `sync_all` from a task on the running loop, until `aclose` or the loop ends."""
        import asyncio

        loop = asyncio.get_running_loop()
        if not self._uploader or self._uploader.done() or self._uploader.get_loop() is not loop:
            schedule = Schedule(interval)
            self._stop_uploader()
            self._woken = asyncio.Event()
            self._uploader = loop.create_task(self._upload(schedule, self._woken))

    async def aclose(self) -> None:
        import asyncio

        deadline, uploader = time.monotonic() + self._link.timeout, self._stop_uploader()
        try:
            if uploader and uploader.get_loop() is asyncio.get_running_loop():
                await asyncio.wait([uploader])
            if self._tracker:
                await self._run(self._send_last(), deadline)
        finally:
            await in_thread(self._device.close)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    def _wake_uploader(self) -> None:
        if (uploader := self._uploader) and self._woken:
            with suppress(RuntimeError):  # Its loop has closed.
                uploader.get_loop().call_soon_threadsafe(self._woken.set)

    async def _run(self, steps: Steps[Result], deadline: float = math.inf) -> Result:
        import asyncio

        step = await in_thread(advance, steps, None)
        while isinstance(step, Request | Pause):
            reply = await (
                self._link.send(step, deadline) if isinstance(step, Request) else asyncio.sleep(step.seconds)
            )
            step = await in_thread(advance, steps, reply)
        return step

    async def _upload(self, schedule: Schedule, woken: "asyncio.Event") -> None:
        import asyncio

        while True:
            woken.clear()
            try:
                await self._run(self._upload_while_due(schedule))
            except Exception as error:
                logger.warning("the uploader will try again: %s", error)
                schedule.note((), ())
            with suppress(TimeoutError):
                async with asyncio.timeout(schedule.pause()):
                    await woken.wait()

    def _stop_uploader(self) -> "asyncio.Task[None] | None":
        uploader, self._uploader = self._uploader, None
        if uploader:
            with suppress(RuntimeError):  # Its loop has closed.
                uploader.get_loop().call_soon_threadsafe(uploader.cancel)
        return uploader
