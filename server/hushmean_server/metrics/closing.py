"""Closing cells whose time is up: their ids go, and their results are read before anyone asks."""

import asyncio
from collections import defaultdict
from contextlib import suppress

from hushmean_server.logs import log_bug
from hushmean_server.metrics.results import FINAL, read_results
from hushmean_server.problems import NoSuchStudyError, ProblemError
from hushmean_server.rounds import Clock, Rounds
from hushmean_server.shared_jobs import SharedJobs
from hushmean_server.storage import cells, studies
from hushmean_server.storage.cells import CellRow
from hushmean_server.storage.database import Database


class Closer:
    """No request waits for this to refuse a late report: the clock does that."""

    def __init__(self, database: Database, rounds: Rounds, clock: Clock) -> None:
        self._database, self._rounds, self._clock = database, rounds, clock
        self._jobs = SharedJobs[None]()
        self._has_unread, self._is_stopping = True, False
        self._unreadable: set[int] = set()

    def start(self) -> asyncio.Task[None]:
        return self._jobs.start(None, lambda: asyncio.to_thread(self._run))

    async def stop(self) -> None:
        self._is_stopping = True
        await self._jobs.finish()

    def _run(self) -> None:
        try:
            self._close_overdue()
            self._read_ahead()
        except ProblemError:
            pass  # Logged where it happened, and the next sweep tries again.
        except Exception:
            log_bug("cells not closed")

    def _close_overdue(self) -> None:
        overdue: dict[str, list[CellRow]] = defaultdict(list)
        with self._database.read() as connection:
            for name, cell in cells.list_overdue(connection, self._clock()):
                overdue[name].append(cell)
        for name, rows in overdue.items():
            with suppress(NoSuchStudyError), self._database.write() as connection:
                studies.hold(connection, name, exclusive=True)  # Waits for those who are still counting.
                cells.close(connection, rows)
            self._has_unread = True
        if overdue:
            self._rounds.finish_purges()

    def _read_ahead(self) -> None:
        with self._database.read() as connection:
            unread = cells.list_unread(connection, FINAL) if self._has_unread else []
            unread += cells.list_passed(connection)
        for cell in unread:
            if self._is_stopping:
                return
            if cell.id not in self._unreadable:
                self._read(cell)
        self._has_unread = False

    def _read(self, cell: CellRow) -> None:
        try:
            read_results(self._database, [cell])
        except ProblemError:
            raise
        except Exception:
            log_bug("cell unreadable", cell=cell.day)
            self._unreadable.add(cell.id)
