"""Cells' questions, held in memory for a moment. For the event loop's use only.

A report on a replaced question counts, so one that is a little old does no harm.
"""

import asyncio
from dataclasses import dataclass
from datetime import date
from functools import partial
from time import perf_counter

from pydantic import TypeAdapter, ValidationError

from hushmean.schema.metric import Day
from hushmean_server.metrics.closing import Closer
from hushmean_server.metrics.questions import ask, check_asking
from hushmean_server.problems import ProblemError
from hushmean_server.rounds import Clock
from hushmean_server.shared_jobs import SharedJobs
from hushmean_server.snapshot import Page
from hushmean_server.storage.database import Database
from hushmean_server.storage.studies import StudyRow, Version
from hushmean_server.study_cache import StudyCache

_KEEP_SECONDS = 0.5
_CLOSING_SECONDS = 0.25
_DAY = TypeAdapter[date](Day)


@dataclass
class _Held:
    page: Page
    version: Version
    read_at: float
    reports_left: float

    def serves(self, row: StudyRow) -> bool:
        is_fresh = perf_counter() - self.read_at < _KEEP_SECONDS
        return is_fresh and self.reports_left > 0 and self.version == row.version


class QuestionCache:
    def __init__(self, database: Database, study_cache: StudyCache, closer: Closer, clock: Clock) -> None:
        self._database, self._study_cache, self._closer, self._clock = database, study_cache, closer, clock
        self._held: dict[str, dict[date, _Held]] = {}
        self._jobs = SharedJobs[Page]()

    async def read(self, name: str, cell: str) -> Page:
        row = await self._study_cache.read_row(name)
        try:
            day = _DAY.validate_python(cell)
        except ValidationError:
            raise ProblemError(404, "a cell is named by its first day, such as 2030-01-07") from None
        check_asking(row, day, self._clock())
        held = self._held.get(name, {}).get(day)
        if held and held.serves(row):
            return held.page
        return await self._jobs.run((row.version, day), partial(self._renew, row, day))

    def note_reports(self, name: str, count: int) -> None:
        """So that a rush of reports brings a better question at once."""
        if name in self._held:
            for held in self._held[name].values():
                held.reports_left -= count

    def sweep(self) -> None:
        self._held.clear()

    async def close(self) -> None:
        await self._jobs.finish()

    async def _renew(self, row: StudyRow, day: date) -> Page:
        question, reports_left, is_first = await asyncio.to_thread(
            ask, self._database, row.name, day, self._clock()
        )
        if is_first:  # As one cell opens another closes, and that should not depend on the sweeper.
            await asyncio.wait([self._closer.start()], timeout=_CLOSING_SECONDS)
        page = Page.of(question.model_dump_json().encode(), question.definition.close_of(day).timestamp())
        self._held.setdefault(row.name, {})[day] = _Held(page, row.version, perf_counter(), reports_left)
        return page
