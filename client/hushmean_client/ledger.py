"""What was spent, on which study, and the exact report. A row's charge is never changed or removed."""

import hashlib
import sqlite3
from dataclasses import dataclass
from datetime import UTC, datetime
from fractions import Fraction
from typing import Literal

from hushmean_client.database import StateError

Status = Literal["queued", "accepted", "rejected", "withdrawn"]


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
    """The request body, byte for byte. None once withdrawn by opting out."""


def read_entries(connection: sqlite3.Connection) -> list[LedgerEntry]:
    if connection.execute("SELECT ledger_seal FROM device").fetchall() != [(_seal(connection),)]:
        raise StateError("the state file is damaged: its ledger does not match its checksum")
    rows = connection.execute(
        "SELECT study, round, epsilon, charged_at, final, status, report FROM ledger ORDER BY 4, 2"
    )
    return [
        LedgerEntry(
            study, number, Fraction(epsilon), datetime.fromtimestamp(at, UTC), bool(final), status, report
        )
        for study, number, epsilon, at, final, status, report in rows
    ]


def charge(connection: sqlite3.Connection, entry: LedgerEntry) -> None:
    """The primary key is the last guard against a second report in one round."""
    connection.execute(
        "INSERT INTO ledger VALUES (?, ?, ?, ?, ?, ?, ?)",
        (
            entry.study,
            entry.round,
            str(entry.epsilon),
            entry.charged_at.timestamp(),
            entry.final,
            entry.status,
            entry.report,
        ),
    )
    connection.execute("UPDATE device SET ledger_seal = ?", (_seal(connection),))


def settle(connection: sqlite3.Connection, entry: LedgerEntry, status: Status) -> None:
    # A report that was in flight during an opt-out did leave, so the ledger shows it again.
    connection.execute(
        "UPDATE ledger SET status = ?, report = ? WHERE study = ? AND round = ? AND status != 'accepted'",
        (status, entry.report, entry.study, entry.round),
    )


def withdraw_queued(connection: sqlite3.Connection) -> None:
    connection.execute("UPDATE ledger SET status = 'withdrawn', report = NULL WHERE status = 'queued'")


def _seal(connection: sqlite3.Connection) -> str:
    """SQLite checks its pages' structure, not their contents. This catches a lost or altered charge."""
    charges = connection.execute("SELECT study, round, epsilon, charged_at, final FROM ledger ORDER BY 1, 2")
    text = "".join(
        f"{study} {number} {epsilon} {at!r} {final}\n" for study, number, epsilon, at, final in charges
    )
    return hashlib.sha256(text.encode()).hexdigest() if text else ""
