"""What was spent, on which study, and the exact report. A charge is never lowered or removed."""

import hashlib
import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from fractions import Fraction
from typing import Literal

from hushmean_client.storage.file import StateError

Status = Literal["charged", "queued", "accepted", "rejected", "withdrawn"]
UNSENT = ("charged", "queued")

_READ = """SELECT study, round, epsilon, charged_at, final, status,
    CASE WHEN status != 'charged' THEN report END, cell, definition FROM ledger"""
_ONE = "study = ? AND round = ? AND cell = ? AND definition = ?"


@dataclass(frozen=True)
class LedgerEntry:
    study: str
    round: int
    epsilon: Fraction
    charged_at: datetime
    final: bool
    """Whether it is this device's last report in the study."""
    status: Status
    report: bytes | None
    """The request body, byte for byte. None while it is only charged for, and once withdrawn or old."""
    cell: date | None = None
    """For a metric, the first day of the period that the report is about."""
    definition: str = ""
    """For a metric, a digest of what the app's file said of it."""

    @property
    def key(self) -> tuple[str, int, str, str]:
        return self.study, self.round, str(self.cell or ""), self.definition


def read_entries(connection: sqlite3.Connection) -> list[LedgerEntry]:
    if connection.execute("SELECT ledger_seal FROM device").fetchall() != [(_seal(connection),)]:
        raise StateError("the state file is damaged: its ledger does not match its checksum")
    return _read(connection, "1")


def read_study(connection: sqlite3.Connection, study: str) -> list[LedgerEntry]:
    """Unchecked, and so only for what spends nothing."""
    return _read(connection, "study = ? AND cell = ''", study)


def read_cell(connection: sqlite3.Connection, metric: str, cell: date, definition: str) -> LedgerEntry | None:
    """Unchecked, as `read_study` is."""
    return next(iter(_read(connection, _ONE, metric, 2, str(cell), definition)), None)


def charge(connection: sqlite3.Connection, entry: LedgerEntry, assignment: bytes | None) -> None:
    """`assignment` takes the report's place until that is made.

    The primary key is the last guard against a second report on one question.
    """
    connection.execute(
        "INSERT INTO ledger VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (*entry.key, str(entry.epsilon), entry.charged_at.timestamp(), entry.final, entry.status, assignment),
    )
    _reseal(connection)


def merge(connection: sqlite3.Connection, entries: list[LedgerEntry], into: LedgerEntry) -> None:
    """Put one entry in the place of several, with the sum of their ε."""
    connection.executemany(f"DELETE FROM ledger WHERE {_ONE}", [entry.key for entry in entries])
    charge(connection, replace(into, epsilon=total_spent(entries)), None)


def total_spent(entries: Iterable[LedgerEntry]) -> Fraction:
    return sum((entry.epsilon for entry in entries), Fraction(0))


def read_assignment(connection: sqlite3.Connection, entry: LedgerEntry) -> bytes | None:
    """What the charge is for, unless its report has since been made or withdrawn."""
    query = f"SELECT report FROM ledger WHERE {_ONE} AND status = 'charged'"
    row = connection.execute(query, entry.key).fetchone()
    return bytes(row[0]) if row else None


def redate(connection: sqlite3.Connection, entry: LedgerEntry, time: datetime) -> None:
    connection.execute(f"UPDATE ledger SET charged_at = ? WHERE {_ONE}", (time.timestamp(), *entry.key))
    _reseal(connection)


def settle(connection: sqlite3.Connection, entry: LedgerEntry, status: Status) -> None:
    # A report that was in flight during an opt-out did leave, so the ledger shows it again.
    connection.execute(
        f"UPDATE ledger SET status = ?, report = ? WHERE {_ONE} AND status != 'accepted'",
        (status, None if status == "withdrawn" else entry.report, *entry.key),
    )


def withdraw_unsent(connection: sqlite3.Connection) -> None:
    connection.execute(f"UPDATE ledger SET status = 'withdrawn', report = NULL WHERE status IN {UNSENT}")


def _read(connection: sqlite3.Connection, condition: str, *parameters: object) -> list[LedgerEntry]:
    rows = connection.execute(f"{_READ} WHERE {condition} ORDER BY 4, 2", parameters)
    try:
        return [
            LedgerEntry(
                study,
                number,
                Fraction(epsilon),
                datetime.fromtimestamp(at, UTC),
                bool(final),
                status,
                report,
                date.fromisoformat(cell) if cell else None,
                definition,
            )
            for study, number, epsilon, at, final, status, report, cell, definition in rows
        ]
    except (ValueError, TypeError, ArithmeticError):
        raise StateError("the state file is damaged: its ledger cannot be read") from None


def _reseal(connection: sqlite3.Connection) -> None:
    connection.execute("UPDATE device SET ledger_seal = ?", (_seal(connection),))


def _seal(connection: sqlite3.Connection) -> str:
    """SQLite checks its pages' structure, not their contents. This catches a lost or altered charge."""
    charges = connection.execute(
        "SELECT study, round, epsilon, charged_at, final, cell, definition FROM ledger ORDER BY 1, 2, 6, 7"
    )
    text = "".join(
        f"{study} {number} {epsilon} {at!r} {final}{cell}{definition}\n"
        for study, number, epsilon, at, final, cell, definition in charges
    )
    return hashlib.sha256(text.encode()).hexdigest() if text else ""
