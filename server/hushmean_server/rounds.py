"""Ending rounds: by count, by deadline or on request, and exactly once however many replicas try."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from time import perf_counter

from sqlalchemy import Connection

from hushmean.methods.collector import choose
from hushmean.protocol.broadcast import State, Study
from hushmean_server.logs import log
from hushmean_server.problems import ProblemError
from hushmean_server.storage import cells, deleted_names, purges, studies, tallies
from hushmean_server.storage.database import Database
from hushmean_server.storage.studies import StudyRow

Clock = Callable[[], datetime]

PATIENCE = timedelta(days=1)
"""After this, a sampled round 1 with no deadline makes do with a quarter of its target."""


def is_overdue(study: Study, now: datetime) -> bool:
    spec = study.spec
    deadlines = {"locating": spec.round1_deadline or spec.round2_deadline, "measuring": spec.round2_deadline}
    deadline = deadlines.get(study.state)
    return deadline is not None and now >= deadline


def count_needed(row: StudyRow, now: datetime) -> float:
    """The number of round-1 reports at which the open round is due to end: 0 once a deadline has passed."""
    study = row.view(now)
    if is_overdue(study, now):
        return 0
    if study.state != "locating":
        return math.inf
    target = study.opening.target
    return max(1, target // 4) if now.timestamp() >= _find_end_of_patience(row, study) else target


def find_next_change(row: StudyRow, now: datetime) -> float:
    """When the clock alone next changes the study's document or `count_needed`, in Unix seconds."""
    study = row.view(now)
    spec = study.spec
    times = [spec.opens_at, spec.round1_deadline, spec.round2_deadline]
    if spec.calendar and study.periods_ended < spec.calendar.periods:
        times.append(spec.calendar.start_of(study.periods_ended + 1))
    moments = [_find_end_of_patience(row, study), *(time.timestamp() for time in times if time)]
    return min(moment for moment in [*moments, math.inf] if moment > now.timestamp())


def _find_end_of_patience(row: StudyRow, study: Study) -> float:
    spec = study.spec
    if study.state != "locating" or study.opening.share == 1 or spec.round1_deadline:
        return math.inf
    return max(row.created_at, spec.opens_at.timestamp() if spec.opens_at else 0) + PATIENCE.total_seconds()


class Rounds:
    def __init__(self, database: Database, clock: Clock) -> None:
        self._database, self._clock = database, clock
        self._choosing, self._noting = threading.Lock(), threading.Lock()
        self.changed_at = -math.inf
        """When this worker last changed a study, by `perf_counter`."""

    @contextmanager
    def change(self) -> Iterator[Connection]:
        """A transaction that creates, moves or deletes a study. This worker's next read shows the result."""
        try:
            with self._database.write() as connection:
                yield connection
        finally:
            with self._noting:
                self.changed_at = perf_counter()

    def settle(self, name: str) -> StudyRow:
        """The study, after ending any round that is due."""
        while True:
            with self._database.read() as connection:
                row = studies.find(connection, name)
                reports = tallies.count_round1(connection, row.id) if row.state == "locating" else 0
            if reports < count_needed(row, self._clock()):
                return row
            self._end_round(row)

    def advance(self, name: str, round_number: int | None) -> StudyRow:
        """End the open round. Naming it keeps a retry from ending the next one too."""
        with self._database.read() as connection:
            row = studies.find(connection, name)
        if row.metric:
            raise ProblemError(
                409, "a metric has no rounds; to end it, take it out of the file and apply that"
            )
        if row.state == "closed":
            raise ProblemError(409, "the study is already closed")
        if round_number not in (None, 1 if row.state == "locating" else 2):
            raise ProblemError(409, f"round {round_number} is not the open round")
        self._end_round(row)
        if row.state == "measuring":
            self._purge(row.id)
        return self.settle(name)

    def delete(self, name: str) -> None:
        with self.change() as connection:
            row = studies.hold(connection, name, exclusive=True)
            if row.metric and row.state != "closed":
                raise ProblemError(409, "this metric is in use; take it out of the file and apply that first")
            if row.metric:
                cells.erase(connection, row.id)
            studies.delete(connection, row.id)
            deleted_names.add(connection, name)
            purges.schedule(connection, row.id)
        log("study deleted", study=name)
        self.finish_purges()

    def finish_purges(self) -> None:
        with self._database.read() as connection:
            unpurged = purges.list_pending(connection)
        for study_id in unpurged:
            self._purge(study_id)

    def _end_round(self, row: StudyRow) -> None:
        if row.state == "measuring":
            self._move(row, "closed", row.broadcast)
            return
        # The broadcast is chosen outside any transaction, so reports keep landing meanwhile.
        with self._choosing:
            with self._database.read() as connection:
                if studies.find(connection, row.name) != row:
                    return
                round1 = tallies.load(connection, row.id)
            self._move(row, "measuring", choose(row.view(self._clock()), round1).model_dump_json())

    def _move(self, row: StudyRow, state: State, broadcast: str | None) -> None:
        with self.change() as connection:
            if studies.hold(connection, row.name, exclusive=True) != row:
                return  # Another replica was first, and its broadcast stands.
            studies.move(connection, row.id, state, broadcast)
            if state == "closed":
                purges.schedule(connection, row.id)
                purges.step(connection, row.id)  # Devices may be waiting, so a sweep does the rest.
        log("round ended", study=row.name, state=state)

    def _purge(self, study_id: int) -> None:
        """Drop ids and unused tokens in short transactions, so that other studies' reports get between."""
        done = False
        # The study has already closed or gone. If the database fails now, the next sweep finishes this.
        with suppress(ProblemError):
            while not done:
                with self._database.write() as connection:
                    done = purges.step(connection, study_id)
