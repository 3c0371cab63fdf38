"""What devices read, held in memory. For the event loop's use only.

A worker holds every study and nothing else, so no request can make it hold more. Reports are always judged
against the database, never against this.
"""

import asyncio
import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from time import perf_counter

from hushmean_server.logs import log_bug
from hushmean_server.problems import NoSuchStudyError, ProblemError
from hushmean_server.rounds import Clock, Rounds
from hushmean_server.shared_jobs import SharedJobs
from hushmean_server.snapshot import Page, Snapshot, take_snapshot
from hushmean_server.storage.database import Database
from hushmean_server.storage.studies import StudyRow

_RENEW_SECONDS = 0.25
"""An older snapshot is renewed, while readers still get it."""
_STALE_SECONDS = 0.5
"""An older one is given to nobody. This bounds how late another worker's change shows."""
_MISS_SECONDS = 0.05
"""An unknown name may be another worker's new study. It prompts a look, but no more often than this."""


class StudyCache:
    def __init__(self, database: Database, rounds: Rounds, clock: Clock) -> None:
        self._database, self._rounds, self._clock = database, rounds, clock
        self._snapshot = Snapshot()
        self._begun_at = self._missed_at = -math.inf
        self._reader = ThreadPoolExecutor(1, thread_name_prefix="hushmean-reader")
        self._jobs = SharedJobs[None]()
        self._stuck: set[str] = set()

    async def read_study(self, name: str) -> Page:
        await self._keep_current()
        if name not in self._snapshot.by_name:
            if perf_counter() - self._missed_at > _MISS_SECONDS:
                self._missed_at = perf_counter()
            await self._catch_up(self._missed_at)
        if name in self._snapshot.due:
            await self._settle({name})
        if name not in self._snapshot.by_name:
            raise NoSuchStudyError
        if (page := self._snapshot.by_name[name].page) is None or name in self._stuck:
            raise ProblemError(500, "the server cannot show this study; its log says why")
        return page

    async def read_row(self, name: str) -> StudyRow:
        await self.read_study(name)
        return self._snapshot.by_name[name].row

    async def read_catalogue(self) -> Page:
        await self._keep_current()
        if self._snapshot.due:
            await self._settle(set(self._snapshot.due))
        return self._snapshot.catalogue

    async def sweep(self) -> None:
        """End what is due in studies that nobody is looking at."""
        self._stuck.clear()
        await self.read_catalogue()

    async def close(self) -> None:
        await self._jobs.finish()
        self._reader.shutdown()

    async def _keep_current(self) -> None:
        now, snapshot = perf_counter(), self._snapshot
        if not snapshot.taken_at <= self._clock().timestamp() < snapshot.until:
            await self._catch_up(now)
        elif self._begun_at < (oldest := max(now - _STALE_SECONDS, self._rounds.changed_at)):
            await self._catch_up(oldest)
        elif self._begun_at < now - _RENEW_SECONDS:
            self._jobs.start(None, self._renew)

    async def _catch_up(self, moment: float) -> None:
        """Wait for a snapshot that was begun at `moment` or later."""
        while self._begun_at < moment:
            await self._jobs.run(None, self._renew)

    async def _renew(self) -> None:
        begun_at = perf_counter()
        work = self._reader.submit(take_snapshot, self._database, self._snapshot, self._clock())
        self._snapshot, self._begun_at = await asyncio.wrap_future(work), begun_at
        self._stuck.intersection_update(self._snapshot.due)

    async def _settle(self, names: set[str]) -> None:
        if names := names - self._stuck:
            for name in sorted(names):
                await self._jobs.run(name, partial(self._end_round, name))
            await self._catch_up(perf_counter())

    async def _end_round(self, name: str) -> None:
        try:
            with suppress(NoSuchStudyError):
                await asyncio.to_thread(self._rounds.settle, name)
        except ProblemError:
            raise
        except Exception:
            # The catalogue goes on without ending this round, and the next sweep tries again.
            log_bug("round not ended", study=name)
            self._stuck.add(name)
