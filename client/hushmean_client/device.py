"""What a device remembers: its summaries, its ledger and an opt-out. Both clients keep one."""

import os
import sqlite3
from collections.abc import Callable
from datetime import UTC, datetime

from hushmean.protocol.limits import LARGEST_NUMBER, check_name
from hushmean_client import ledger, summaries
from hushmean_client.budget import Budget
from hushmean_client.database import Database
from hushmean_client.ledger import LedgerEntry
from hushmean_client.observations import Columns, Numbers, summarise

Clock = Callable[[], datetime]


class Device:
    def __init__(self, state: str | os.PathLike[str], budget: Budget, clock: Clock | None = None) -> None:
        self.database, self.budget = Database(state), budget
        self.clock = clock or (lambda: datetime.now(UTC))
        try:
            self.entries()  # Damage shows now, and not at the first sync.
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.database.close()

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
        if (
            (isinstance(value, float) or type(value) is int)
            and (x is None and covariance is None and group is None and at is None)
            and -LARGEST_NUMBER <= value <= LARGEST_NUMBER
            and summaries.add_plain_value(self.database, study, float(value))
        ):
            return
        shape, summary = summarise(value, x, covariance, group, at)
        with self.database.transaction() as connection:
            if summary is not None and not is_opted_out(connection):
                summaries.add(connection, study, shape, summary)

    def forget(self, study: str) -> None:
        self.database.update("DELETE FROM summaries WHERE study = ?", (check_name(study),))
        self.database.flush()

    def opt_out(self) -> None:
        with self.database.transaction() as connection:
            connection.execute("UPDATE device SET opted_out = 1")
            connection.execute("DELETE FROM summaries")
            ledger.withdraw_queued(connection)
        self.database.flush()

    def opt_in(self) -> None:
        self.database.update("UPDATE device SET opted_out = 0", ())

    def is_opted_out(self) -> bool:
        with self.database.transaction() as connection:
            return is_opted_out(connection)

    def entries(self) -> list[LedgerEntry]:
        with self.database.transaction() as connection:
            return ledger.read_entries(connection)

    def list_studies(self) -> list[str]:
        query = "SELECT study FROM summaries UNION SELECT study FROM ledger WHERE status = 'queued'"
        with self.database.transaction() as connection:
            return [study for [study] in connection.execute(query)]


def is_opted_out(connection: sqlite3.Connection) -> bool:
    return connection.execute("SELECT opted_out FROM device").fetchall() != [(0,)]
