"""The asyncio client. State work runs in threads, so that the disk never holds up the event loop."""

import os
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from typing import TYPE_CHECKING, Self

import httpx

from hushmean_client.base_client import BaseClient
from hushmean_client.device.budget import Budget, PeriodCap
from hushmean_client.device.device import Clock, Device
from hushmean_client.device.ledger import LedgerEntry, total_spent
from hushmean_client.log import logger
from hushmean_client.outcome import Outcome
from hushmean_client.private.observations import Columns, Numbers
from hushmean_client.sync.steps import Enrolment, Pause, Result, Steps, advance
from hushmean_client.sync.uploader import Schedule
from hushmean_client.threads import in_thread
from hushmean_client.transport.link import AsyncLink, Request

# asyncio is imported where it is used: it is slow to import, and most apps never need it.
if TYPE_CHECKING:
    import asyncio


class AsyncClient(BaseClient):
    """`Client`, with coroutines. `enrolment` stays a plain function, and is called in a thread."""

    def __init__(
        self,
        url: str,
        state: str | os.PathLike[str] = "hushmean.db",
        max_epsilon: float = 4.0,
        *,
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
        super().__init__(Device(state, Budget(max_epsilon, max_study_epsilon, period_cap), clock), enrolment)
        self._uploader: asyncio.Task[None] | None = None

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
        await in_thread(self._device.record, study, value, x, covariance, group, at)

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
        """Sync every recorded study from a task on the running loop, until `aclose` or the loop ends."""
        import asyncio

        loop = asyncio.get_running_loop()
        if not self._uploader or self._uploader.done() or self._uploader.get_loop() is not loop:
            schedule = Schedule(interval)
            self._stop_uploader()
            self._uploader = loop.create_task(self._upload(schedule))

    async def aclose(self) -> None:
        import asyncio

        uploader = self._stop_uploader()
        if uploader and uploader.get_loop() is asyncio.get_running_loop():
            await asyncio.wait([uploader])
        await in_thread(self._device.close)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def _run(self, steps: Steps[Result]) -> Result:
        import asyncio

        step = await in_thread(advance, steps, None)
        while isinstance(step, Request | Pause):
            reply = await (
                self._link.send(step) if isinstance(step, Request) else asyncio.sleep(step.seconds)
            )
            step = await in_thread(advance, steps, reply)
        return step

    async def _upload(self, schedule: Schedule) -> None:
        import asyncio

        while True:
            try:
                if schedule.is_due(studies := await in_thread(self._device.list_studies)):
                    schedule.note(studies, (await self._run(self._sync_all(schedule.gap))).values())
            except Exception as error:
                logger.warning("the uploader will try again: %s", error)
                schedule.note((), ())
            await asyncio.sleep(schedule.pause())

    def _stop_uploader(self) -> "asyncio.Task[None] | None":
        uploader, self._uploader = self._uploader, None
        if uploader:
            with suppress(RuntimeError):  # Its loop has closed.
                uploader.get_loop().call_soon_threadsafe(uploader.cancel)
        return uploader
