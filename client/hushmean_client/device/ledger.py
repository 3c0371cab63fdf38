"""What was spent, on which study, and the exact report. A charge is never lowered or removed."""

import hashlib
import sqlite3
from dataclasses import dataclass
from datetime import UTC, datetime
from fractions import Fraction
from typing import Literal

from hushmean_client.storage.file import StateError

Status = Literal["charged", "queued", "accepted", "rejected", "withdrawn"]
UNSENT = ("charged", "queued")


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
    """The request body, byte for byte. None while it is only charged for, and once withdrawn."""


def read_entries(connection: sqlite3.Connection) -> list[LedgerEntry]:
    if connection.execute("SELECT ledger_seal FROM device").fetchall() != [(_seal(connection),)]:
        raise StateError("the state file is damaged: its ledger does not match its checksum")
    rows = connection.execute(
        "SELECT study, round, epsilon, charged_at, final, status, "
        "CASE WHEN status != 'charged' THEN report END FROM ledger ORDER BY 4, 2"
    )
    return [
        LedgerEntry(
            study, number, Fraction(epsilon), datetime.fromtimestamp(at, UTC), bool(final), status, report
        )
        for study, number, epsilon, at, final, status, report in rows
    ]


def charge(connection: sqlite3.Connection, entry: LedgerEntry, assignment: bytes) -> None:
    """`assignment` takes the report's place until that is made.

    The primary key is the last guard against a second report in one round.
    """
    connection.execute(
        "INSERT INTO ledger VALUES (?, ?, ?, ?, ?, ?, ?)",
        (
            entry.study,
            entry.round,
            str(entry.epsilon),
            entry.charged_at.timestamp(),
            entry.final,
            entry.status,
            assignment,
        ),
    )
    _reseal(connection)


def read_assignment(connection: sqlite3.Connection, entry: LedgerEntry) -> bytes | None:
    """What the charge is for, unless its report has since been made or withdrawn."""
    row = connection.execute(
        "SELECT report FROM ledger WHERE study = ? AND round = ? AND status = 'charged'",
        (entry.study, entry.round),
    ).fetchone()
    return bytes(row[0]) if row else None


def redate(connection: sqlite3.Connection, entry: LedgerEntry, date: datetime) -> None:
    connection.execute(
        "UPDATE ledger SET charged_at = ? WHERE study = ? AND round = ?",
        (date.timestamp(), entry.study, entry.round),
    )
    _reseal(connection)


def settle(connection: sqlite3.Connection, entry: LedgerEntry, status: Status) -> None:
    # A report that was in flight during an opt-out did leave, so the ledger shows it again.
    connection.execute(
        "UPDATE ledger SET status = ?, report = ? WHERE study = ? AND round = ? AND status != 'accepted'",
        (status, entry.report, entry.study, entry.round),
    )


def withdraw_unsent(connection: sqlite3.Connection) -> None:
    connection.execute(f"UPDATE ledger SET status = 'withdrawn', report = NULL WHERE status IN {UNSENT}")


def _reseal(connection: sqlite3.Connection) -> None:
    connection.execute("UPDATE device SET ledger_seal = ?", (_seal(connection),))


def _seal(connection: sqlite3.Connection) -> str:
    """SQLite checks its pages' structure, not their contents. This catches a lost or altered charge."""
    charges = connection.execute("SELECT study, round, epsilon, charged_at, final FROM ledger ORDER BY 1, 2")
    text = "".join(
        f"{study} {number} {epsilon} {at!r} {final}\n" for study, number, epsilon, at, final in charges
    )
    return hashlib.sha256(text.encode()).hexdigest() if text else ""
