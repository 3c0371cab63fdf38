"""The server's long-lived parts, wired together."""

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from typing import TypeVar

from hushmean_server.access import Access
from hushmean_server.exposition import Exposition
from hushmean_server.ingest import Ingest
from hushmean_server.logs import log, log_bug
from hushmean_server.metrics.closing import Closer
from hushmean_server.metrics.question_cache import QuestionCache
from hushmean_server.problems import ProblemError, UnavailableError
from hushmean_server.rounds import Clock, Rounds
from hushmean_server.storage.database import Database
from hushmean_server.study_cache import StudyCache
from hushmean_server.telemetry import Telemetry

Answer = TypeVar("Answer")

_SWEEP_SECONDS = 5
_MOST_WAITING_ANALYSES = 64


class Service:
    def __init__(self, database: Database, admin_token: str, clock: Clock) -> None:
        self.database, self.clock = database, clock
        self.telemetry = Telemetry()
        self.access = Access(database, admin_token)
        self.rounds = Rounds(database, clock)
        self.study_cache = StudyCache(database, self.rounds, clock)
        self._closer = Closer(database, self.rounds, clock)
        self.question_cache = QuestionCache(database, self.study_cache, self._closer, clock)
        self.ingest = Ingest(database, self.rounds, self.telemetry, clock)
        self.exposition = Exposition(database)
        self._analyst = ThreadPoolExecutor(1, thread_name_prefix="hushmean-analyst")
        self._waiting_analyses = 0

    async def analyse(self, work: Callable[[], Answer]) -> Answer:
        """Run heavy arithmetic on one thread of its own, so that it cannot crowd out devices."""
        if self._waiting_analyses >= _MOST_WAITING_ANALYSES:
            raise UnavailableError("too many estimates are being worked out; try again shortly")
        self._waiting_analyses += 1
        try:
            return await asyncio.wrap_future(self._analyst.submit(work))
        finally:
            self._waiting_analyses -= 1

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        stopping = asyncio.Event()
        sweeper = asyncio.create_task(self._sweep_until(stopping))
        try:
            yield
        finally:
            stopping.set()
            await self.ingest.close()
            await sweeper
            await self.question_cache.close()
            await self._closer.stop()
            await self.study_cache.close()
            self._analyst.shutdown(cancel_futures=True)
            self.database.close()
            log("stopped")

    async def _sweep_until(self, stopping: asyncio.Event) -> None:
        while not stopping.is_set():
            self._closer.start()
            self.question_cache.sweep()
            try:
                await self.study_cache.sweep()
                await asyncio.to_thread(self.rounds.finish_purges)
            except ProblemError:
                pass  # Logged where it happened.
            except Exception:
                log_bug("sweep failed")
            with suppress(TimeoutError):
                await asyncio.wait_for(stopping.wait(), _SWEEP_SECONDS)
