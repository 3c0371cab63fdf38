"""Group commit: requests that arrive while the disk is busy share the next transaction."""

import asyncio
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple

from hushmean.methods.intake import Submission
from hushmean.protocol.report import Result
from hushmean_server.admission import Receipt, admit
from hushmean_server.problems import ProblemError
from hushmean_server.rounds import Clock, Rounds
from hushmean_server.storage.database import Database
from hushmean_server.telemetry import Telemetry

_MOST_REPORTS_A_GROUP = 64_000
_MOST_TURNS = 8


class _Line(NamedTuple):
    name: str
    of_starts: bool


class _Waiting(NamedTuple):
    items: list[Submission | Result]
    receipt: asyncio.Future[Receipt]


class Ingest:
    """The gateway's memory budget is what bounds the queue."""

    def __init__(self, database: Database, rounds: Rounds, telemetry: Telemetry, clock: Clock) -> None:
        self._database, self._rounds, self._telemetry, self._clock = database, rounds, telemetry, clock
        self._queues: dict[_Line, deque[_Waiting]] = {}
        self._writer = ThreadPoolExecutor(1, thread_name_prefix="hushmean-writer")
        self._draining: asyncio.Task[None] | None = None

    async def submit(
        self, name: str, items: list[Submission | Result], of_starts: bool = False
    ) -> list[Result]:
        """Returns once the accepted reports, or starts, are on disk."""
        while (receipt := await self._enqueue(_Line(name, of_starts), items)).results is None:
            await asyncio.to_thread(self._rounds.settle, name)
        if receipt.ends_round:
            # The reports are stored whatever happens here, and any later look at the study ends the round.
            with suppress(ProblemError):
                await asyncio.to_thread(self._rounds.settle, name)
        return receipt.results

    async def close(self) -> None:
        if self._draining:
            await self._draining
        self._writer.shutdown()

    def _enqueue(self, line: _Line, items: list[Submission | Result]) -> asyncio.Future[Receipt]:
        waiting = _Waiting(items, asyncio.get_running_loop().create_future())
        self._queues.setdefault(line, deque()).append(waiting)
        if self._draining is None or self._draining.done():
            self._draining = asyncio.create_task(self._drain())
        return waiting.receipt

    async def _drain(self) -> None:
        while self._queues:
            line = next(iter(self._queues))
            await _let_fill(self._queues[line])
            queue, group, size = self._queues.pop(line), [], 0
            while queue and size < _MOST_REPORTS_A_GROUP:
                group.append(queue.popleft())
                size += len(group[-1].items)
            if queue:
                self._queues[line] = queue  # Behind the other studies, so that a busy one starves none.
            await self._commit(line, group)

    async def _commit(self, line: _Line, group: list[_Waiting]) -> None:
        items = [item for waiting in group for item in waiting.items]
        try:
            results, ends_round = await asyncio.wrap_future(self._writer.submit(self._admit, line, items))
        except Exception as error:
            for waiting in group:
                if not waiting.receipt.cancelled():
                    waiting.receipt.set_exception(
                        error.detach() if isinstance(error, ProblemError) else error
                    )
            return
        start = 0
        for waiting in group:
            end = start + len(waiting.items)
            if not waiting.receipt.cancelled():
                waiting.receipt.set_result(Receipt(results and results[start:end], ends_round))
            start = end

    def _admit(self, line: _Line, items: list[Submission | Result]) -> Receipt:
        with self._telemetry.commit_seconds.time():
            receipt = admit(self._database, line.name, items, self._clock())
        self._telemetry.count_results(receipt.results or [], line.of_starts)
        return receipt


async def _let_fill(queue: deque[_Waiting]) -> None:
    """Requests that have already arrived join the group, which costs far less than a commit of their own."""
    for _ in range(_MOST_TURNS):
        size = len(queue)
        await asyncio.sleep(0)  # One turn of the loop reads the sockets, and the next parses what came.
        await asyncio.sleep(0)
        if len(queue) == size:
            return
