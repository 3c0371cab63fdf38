"""How long a report or a start may be sent again. Its id would otherwise be a lasting tag on the device.

The month runs from the first sign that a working server is not settling it: a refusal, or a second try. A
second try follows a poll that was answered, so neither an outage nor time offline starts the month.
"""

import hashlib
import sqlite3
from datetime import datetime, timedelta

from hushmean_client.device.charge_dates import EARLIEST

PATIENCE = timedelta(days=30)
MOST_REFUSALS = 30


def is_exhausted(connection: sqlite3.Connection, body: bytes, now: datetime) -> bool:
    key = {"digest": _digest(body), "now": now.timestamp(), "earliest": EARLIEST.timestamp()}
    # A date that cannot be right counts from now.
    connection.execute(
        "UPDATE retries SET since = :now WHERE digest = :digest "
        "AND (since > :now OR (since < :earliest AND :earliest <= :now))",
        key,
    )
    row = connection.execute(
        "SELECT :now - since, refusals FROM retries WHERE digest = :digest", key
    ).fetchone()
    return row is not None and (row[0] >= PATIENCE.total_seconds() or row[1] >= MOST_REFUSALS)


def begin(connection: sqlite3.Connection, body: bytes, now: datetime) -> bool:
    """Start the month. False if it is running already."""
    statement = "INSERT OR IGNORE INTO retries VALUES (?, ?, 0)"
    return connection.execute(statement, (_digest(body), now.timestamp())).rowcount > 0


def count_refusal(connection: sqlite3.Connection, body: bytes, now: datetime) -> None:
    begin(connection, body, now)
    connection.execute("UPDATE retries SET refusals = refusals + 1 WHERE digest = ?", (_digest(body),))


def clear(connection: sqlite3.Connection, body: bytes | None) -> None:
    if body:
        connection.execute("DELETE FROM retries WHERE digest = ?", (_digest(body),))


def _digest(body: bytes) -> bytes:
    return hashlib.sha256(body).digest()[:16]
