"""When each charge counts toward `period_cap`, given that a device's clock can be wrong.

A charge that cannot be right counts for one period from the moment that this is noticed.
"""

import sqlite3
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from hushmean_client.device import ledger
from hushmean_client.device.ledger import LedgerEntry

EARLIEST = datetime(2026, 1, 1, tzinfo=UTC)
"""No hushmean is older than this, so an earlier date is from a clock that was never set."""

# Made on demand and unknown to older SDKs, which can still open the file. Losing it only spends less.
_SETBACKS = """CREATE TABLE IF NOT EXISTS setbacks (
    study TEXT NOT NULL, round INTEGER NOT NULL, noticed_at REAL NOT NULL, PRIMARY KEY (study, round)
) WITHOUT ROWID"""


def review(connection: sqlite3.Connection, now: datetime, period: timedelta) -> list[LedgerEntry]:
    """Re-date what cannot be right. Returns the ledger, with each charge dated as it counts now."""
    connection.execute(_SETBACKS)
    return [
        replace(entry, charged_at=_review(connection, entry, now, period))
        for entry in ledger.read_entries(connection)
    ]


def date_next_charge(connection: sqlite3.Connection, now: datetime) -> datetime:
    """No earlier than the last, or a charge made while the clock was set back would later look old."""
    if now < EARLIEST:  # Left as it is, it will be re-dated once the clock is set.
        return now
    return max([now, *(entry.charged_at for entry in ledger.read_entries(connection))])


def _review(connection: sqlite3.Connection, entry: LedgerEntry, now: datetime, period: timedelta) -> datetime:
    name = f"{entry.study} {entry.cell} {entry.definition}" if entry.cell else entry.study
    date, key = entry.charged_at, (name, entry.round)
    if date > now:
        row = connection.execute(
            "SELECT noticed_at FROM setbacks WHERE study = ? AND round = ?", key
        ).fetchone()
        date = min(now, datetime.fromtimestamp(row[0], UTC)) if row else now
        if now - date < period < entry.charged_at - date:
            # It may be the clock that is wrong. The charge keeps its own date until it has counted for a
            # period from here, so that it still counts if the clock is put right meanwhile.
            connection.execute("INSERT OR REPLACE INTO setbacks VALUES (?, ?, ?)", (*key, date.timestamp()))
            return date
    if date < EARLIEST <= now:
        date = now
    connection.execute("DELETE FROM setbacks WHERE study = ? AND round = ?", key)
    if date != entry.charged_at:
        ledger.redate(connection, entry, date)
    return date
