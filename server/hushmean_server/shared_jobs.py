"""However many readers need a job done, it runs once. For the event loop's use only."""

import asyncio
from collections.abc import Callable, Coroutine, Hashable
from typing import Generic, TypeVar

from hushmean_server.problems import ProblemError

Outcome = TypeVar("Outcome")
Job = Callable[[], Coroutine[None, None, Outcome]]


class SharedJobs(Generic[Outcome]):
    def __init__(self) -> None:
        self._tasks: dict[Hashable, asyncio.Task[Outcome]] = {}

    def start(self, key: Hashable, job: Job[Outcome]) -> asyncio.Task[Outcome]:
        if (task := self._tasks.get(key)) is None:
            task = self._tasks[key] = asyncio.create_task(job())
            task.add_done_callback(lambda _: self._tasks.pop(key).cancelled() or task.exception())
        return task

    async def run(self, key: Hashable, job: Job[Outcome]) -> Outcome:
        task = self.start(key, job)
        await asyncio.wait([task])  # A reader that is cancelled leaves the job to the others.
        if error := task.exception():
            raise error.detach() if isinstance(error, ProblemError) else error
        return task.result()

    async def finish(self) -> None:
        await asyncio.gather(*self._tasks.values(), return_exceptions=True)
