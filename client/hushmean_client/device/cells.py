"""The public facts of each cell that the user has started. They alone decide what is sent, and when."""

import math
import sqlite3
from datetime import date
from typing import Literal, NamedTuple

from hushmean_client.device import ledger, retries
from hushmean_client.device.charge_dates import EARLIEST

Stage = Literal["started", "drawn", "charged", "over"]
"""A cell that is not drawn goes straight to the last."""

OPEN_VISIT = math.inf
"""The `due_at` of a visit that has not ended."""
_DAY = 86_400
_COLUMNS = "definition, cell, metric, started_at, due_at, closes_at, once, stratum, stage, start"


class Cell(NamedTuple):
    definition: str
    cell: date
    metric: str
    started_at: float
    due_at: float
    closes_at: float
    once: bool
    stratum: int
    stage: Stage = "started"
    start: bytes | None = None
    """The body that tells the server of the start, until that is settled."""

    @property
    def key(self) -> tuple[str, str]:
        return self.definition, str(self.cell)

    def wants_question(self, now: float) -> bool:
        """A visit is charged for as it starts, and any other cell as it reports."""
        return self.stage == "drawn" and (self.due_at <= now or self.due_at == OPEN_VISIT)

    def wants_server(self, now: float) -> bool:
        is_ready = self.stage == "charged" and self.due_at <= now
        return self.stage == "started" or self.start is not None or is_ready or self.wants_question(now)


def add(connection: sqlite3.Connection, cell: Cell) -> None:
    connection.execute("INSERT INTO cells VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", (*cell.key, *cell[2:]))


def has_started(connection: sqlite3.Connection, definition: str, cell: date) -> bool:
    query = "SELECT 1 FROM cells WHERE definition = ? AND (once OR cell = ?)"
    return connection.execute(query, (definition, str(cell))).fetchone() is not None


def reload(connection: sqlite3.Connection, cell: Cell) -> Cell | None:
    return next(iter(_read(connection, "definition = ? AND cell = ?", *cell.key)), None)


def list_unfinished(connection: sqlite3.Connection) -> list[Cell]:
    return _read(connection, "stage != 'over' OR start IS NOT NULL")


def find_latest(connection: sqlite3.Connection, definition: str) -> Cell | None:
    return next(reversed(_read(connection, "definition = ?", definition)), None)


def move(connection: sqlite3.Connection, cell: Cell, stage: Stage) -> None:
    connection.execute("UPDATE cells SET stage = ? WHERE definition = ? AND cell = ?", (stage, *cell.key))


def hold_start(connection: sqlite3.Connection, cell: Cell, body: bytes | None) -> None:
    connection.execute("UPDATE cells SET start = ? WHERE definition = ? AND cell = ?", (body, *cell.key))


def end_visits(connection: sqlite3.Connection, now: float) -> None:
    connection.execute("UPDATE collected SET ends = ? WHERE ends = ?", (-math.inf, OPEN_VISIT))
    # Not later than its start, so that it stays due if the clock is then set back a little.
    connection.execute("UPDATE cells SET due_at = min(started_at, ?) WHERE due_at = ?", (now, OPEN_VISIT))


def abandon(connection: sqlite3.Connection, cell: Cell) -> None:
    """Nothing more is sent for it."""
    entry = ledger.read_cell(connection, cell.metric, cell.cell, cell.definition)
    if entry and entry.status in ledger.UNSENT:
        ledger.settle(connection, entry, "withdrawn")
        retries.clear(connection, entry.report)
    retries.clear(connection, cell.start)
    hold_start(connection, cell, None)
    move(connection, cell, "over")


def prune(connection: sqlite3.Connection, now: float) -> None:
    """Only a start or a sync may call this: under a clock that jumps, when it ran would otherwise show."""
    # A start that cannot be right was dated by a clock that has since been set. The user can start afresh.
    removed = connection.execute(
        "DELETE FROM cells WHERE stage = 'started' AND :earliest <= :now "
        "AND started_at NOT BETWEEN :earliest - :year AND :now + :day",
        {"earliest": EARLIEST.timestamp(), "now": now, "day": _DAY, "year": 366 * _DAY},
    ).rowcount
    for cell in _read(connection, "closes_at <= ? AND (stage != 'over' OR start IS NOT NULL)", now):
        abandon(connection, cell)
    removed += connection.execute("DELETE FROM cells WHERE closes_at <= ? AND NOT once", (now,)).rowcount
    erase_spent(connection, now, removed > 0)


def erase_spent(connection: sqlite3.Connection, now: float, removed: bool = False) -> None:
    """Drop each value that no report can use. That of a metric's latest start stays, for `preview`."""
    erased = connection.execute(
        """DELETE FROM collected WHERE (ends <= :now OR starts > :now + :day) AND NOT EXISTS (
            SELECT 1 FROM cells WHERE definition = collected.definition AND cell = collected.cell
            AND closes_at > :now AND (stage != 'over' OR cell = (
                SELECT max(cell) FROM cells WHERE definition = collected.definition
            ))
        )""",
        {"now": now, "day": _DAY},
    )
    if removed or erased.rowcount:
        connection.execute("UPDATE device SET removals = removals + 1")


def erase_all(connection: sqlite3.Connection) -> None:
    """A cell that has had its draw is remembered, so that it cannot have another."""
    connection.execute("DELETE FROM collected")
    connection.execute("DELETE FROM cells WHERE stage = 'started'")
    connection.execute(
        "UPDATE cells SET stage = 'over', start = NULL, started_at = 0, due_at = 0, stratum = 0"
    )
    connection.execute("UPDATE device SET removals = removals + 1")


def _read(connection: sqlite3.Connection, condition: str, *parameters: object) -> list[Cell]:
    rows = connection.execute(f"SELECT {_COLUMNS} FROM cells WHERE {condition} ORDER BY cell", parameters)
    return [Cell(definition, date.fromisoformat(day), *rest) for definition, day, *rest in rows]
