"""What a device remembers: its summaries, its ledger and an opt-out. Both clients keep one."""

import hashlib
import os
import sqlite3
from collections.abc import Callable
from datetime import UTC, datetime

import numpy as np

from hushmean.errors import InputError
from hushmean.schema.limits import check_name
from hushmean.summaries.shape import Shape
from hushmean_client.device import cells, ledger
from hushmean_client.device.budget import Budget
from hushmean_client.device.ledger import LedgerEntry
from hushmean_client.log import logger
from hushmean_client.private import summaries
from hushmean_client.private.observations import Columns, Numbers, Summary, read_single, summarise
from hushmean_client.storage.database import Database

Clock = Callable[[], datetime]

_ERASURE_WAIT_SECONDS = 1.0
# With whether each is begun. A series stays while nothing is held, or polls would show when something is.
_STUDIES = f"""
SELECT study, study IN (SELECT study FROM ledger WHERE cell = '') FROM (
    SELECT study FROM summaries UNION SELECT study FROM periods
    UNION SELECT study FROM ledger WHERE cell = '' AND status IN {ledger.UNSENT}
)"""


class Device:
    def __init__(self, state: str | os.PathLike[str], budget: Budget, clock: Clock | None = None) -> None:
        self.database, self.budget = Database(state), budget
        self._clock = clock or (lambda: datetime.now(UTC))
        try:
            self.entries()  # Damage shows now, and not at the first sync.
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.database.close()

    def now(self) -> datetime:
        """A time with no zone is local time, as everywhere in Python."""
        now = self._clock()
        if not isinstance(now, datetime):
            raise InputError("clock must return a datetime")
        return now.astimezone(UTC)

    def record(
        self,
        study: str,
        value: "Numbers | Columns",
        x: "Columns | None",
        covariance: "Numbers | None",
        group: str | None,
        at: float | None,
    ) -> None:
        check_name(study)
        now = self.date_observation()
        if (
            (x is None and covariance is None and at is None and (group is None or type(group) is str))
            and (single := read_single(value)) is not None
            and not self.database.is_interrupted
            and summaries.add_single(self.database, study, single, group, now)
        ):
            return
        with np.errstate(all="ignore"):  # The app's own setting could drop an observation for being small.
            shape, summary = summarise(value, x, covariance, group, at)
        self._add(study, shape, summary, now)

    def forget(self, study: str) -> bool:
        check_name(study)
        if self.database.defer(lambda: self.forget(study)):
            return False
        self.database.transact(_forget, study)
        return self._finish_erasure()

    def opt_out(self) -> bool:
        if self.database.defer(self.opt_out):
            return False
        self.database.transact(_opt_out)
        return self._finish_erasure()

    def opt_in(self) -> None:
        if not self.database.defer(self.opt_in):
            self.database.update("UPDATE device SET opted_out = 0", ())

    def is_opted_out(self) -> bool:
        return self.database.transact(is_opted_out)

    def entries(self) -> list[LedgerEntry]:
        return self.database.transact(ledger.read_entries)

    def review_charges(self) -> None:
        """As a sync begins, so that a wrong clock is noticed even when nothing is to be charged."""
        now = self.now()
        if self.budget.per_period:
            self.database.transact(self.budget.review, now)

    def list_studies(self) -> list[str]:
        """In this device's own random order, so that no study is the last in line on every device."""
        return self.database.transact(_list_studies)

    def date_observation(self) -> float:
        """A failing clock loses no observation, and shows at `sync`. Time 0 is in no series' period."""
        try:
            return self.now().timestamp()
        except Exception:
            return 0.0

    def _add(self, study: str, shape: Shape, summary: Summary | None, now: float) -> None:
        def add(connection: sqlite3.Connection) -> None:
            if summary is not None and not is_opted_out(connection):
                summaries.add(connection, study, shape, summary, now)

        if not self.database.defer(lambda: self._add(study, shape, summary, now)):
            with np.errstate(all="ignore"):
                self.database.transact(add)

    def _finish_erasure(self) -> bool:
        if not (erased := self.database.flush(_ERASURE_WAIT_SECONDS)):
            logger.warning("erasure is pending: the state file is in use, so the old bytes are still on disk")
        return erased


def is_opted_out(connection: sqlite3.Connection) -> bool:
    return connection.execute("SELECT opted_out FROM device").fetchall() != [(0,)]


def _forget(connection: sqlite3.Connection, name: str) -> None:
    connection.execute("DELETE FROM summaries WHERE study = ?", (name,))
    # A metric's cells still report, as for a user with no event: silence would show that this was called.
    connection.execute("UPDATE collected SET count = 0, value = NULL WHERE metric = ?", (name,))


def _opt_out(connection: sqlite3.Connection) -> None:
    connection.execute("UPDATE device SET opted_out = 1")
    connection.execute("DELETE FROM summaries")
    connection.execute("DELETE FROM retries")
    ledger.withdraw_unsent(connection)
    cells.erase_all(connection)


def _list_studies(connection: sqlite3.Connection) -> list[str]:
    if is_opted_out(connection) or not (rows := connection.execute(_STUDIES).fetchall()):
        return []
    connection.execute("UPDATE device SET order_key = ? WHERE order_key IS NULL", (os.urandom(16),))
    [key] = connection.execute("SELECT order_key FROM device").fetchone()
    rows.sort(key=lambda row: (not row[1], hashlib.sha256(key + row[0].encode()).digest()))
    return [study for study, _ in rows]
