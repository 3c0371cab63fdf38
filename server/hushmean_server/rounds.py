"""Ending rounds: by count, by deadline or on request, and exactly once however many replicas try."""

import threading
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta

from hushmean.methods.collector import choose
from hushmean.protocol.broadcast import State, Study
from hushmean_server.logs import log
from hushmean_server.problems import NoSuchStudyError, ProblemError, UnavailableError
from hushmean_server.storage import purges, studies, tallies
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


class Rounds:
    def __init__(self, database: Database, clock: Clock) -> None:
        self._database, self._clock = database, clock
        self._choosing = threading.Lock()

    def settle(self, name: str) -> StudyRow:
        """The study, after ending any round that is due."""
        while True:
            with self._database.read() as connection:
                row = studies.find(connection, name)
                reports = tallies.count_round1(connection, row.id) if row.state == "locating" else 0
            if not self._is_due(row, reports):
                return row
            self._end_round(row)

    def advance(self, name: str, round_number: int | None) -> StudyRow:
        """End the open round. Naming it keeps a retry from ending the next one too."""
        with self._database.read() as connection:
            row = studies.find(connection, name)
        if row.state == "closed":
            raise ProblemError(409, "the study is already closed")
        if round_number not in (None, 1 if row.state == "locating" else 2):
            raise ProblemError(409, f"round {round_number} is not the open round")
        self._end_round(row)
        return self.settle(name)

    def delete(self, name: str) -> None:
        with self._database.write() as connection:
            row = studies.hold(connection, name, exclusive=True)
            studies.delete(connection, row.id)
            purges.schedule(connection, row.id)
        log("study deleted", study=name)
        self._purge(row.id)

    def sweep(self) -> None:
        """End what is due in studies that nobody is looking at, and finish any purge that was cut short."""
        with self._database.read() as connection:
            names, unpurged = studies.list_open(connection), purges.list_pending(connection)
        for name in names:
            with suppress(NoSuchStudyError):
                self.settle(name)
        for study_id in unpurged:
            self._purge(study_id)

    def _is_due(self, row: StudyRow, round1_reports: int) -> bool:
        now = self._clock()
        study = row.view(now)
        target, spec = study.opening.target, study.spec
        opened = max(row.created_at, spec.opens_at.timestamp() if spec.opens_at else 0)
        waited_enough = now.timestamp() - opened >= PATIENCE.total_seconds()
        if waited_enough and study.opening.share < 1 and spec.round1_deadline is None:
            target = max(1, target // 4)
        return round1_reports >= target or is_overdue(study, now)

    def _end_round(self, row: StudyRow) -> None:
        if row.state == "measuring":
            self._move(row, "closed", row.broadcast)
            self._purge(row.id)
            return
        # The broadcast is chosen outside any transaction, so reports keep landing meanwhile.
        with self._choosing:
            with self._database.read() as connection:
                if studies.find(connection, row.name) != row:
                    return
                round1 = tallies.load(connection, row.id)
            self._move(row, "measuring", choose(row.view(self._clock()), round1).model_dump_json())

    def _move(self, row: StudyRow, state: State, broadcast: str | None) -> None:
        with self._database.write() as connection:
            if studies.hold(connection, row.name, exclusive=True) != row:
                return  # Another replica was first, and its broadcast stands.
            studies.move(connection, row.id, state, broadcast)
            if state == "closed":
                purges.schedule(connection, row.id)
        log("round ended", study=row.name, state=state)

    def _purge(self, study_id: int) -> None:
        """Drop ids and unused tokens in short transactions, so that other studies' reports get between."""
        done = False
        # The study has already closed or gone. If the database fails now, the next sweep finishes this.
        with suppress(UnavailableError):
            while not done:
                with self._database.write() as connection:
                    done = purges.step(connection, study_id)
