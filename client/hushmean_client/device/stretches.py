"""The file's budget: so many reports for each stretch of the calendar, drawn whatever the user's data."""

import secrets
import sqlite3
from dataclasses import replace
from datetime import date, timedelta

from hushmean.mechanisms.composition import exact
from hushmean.metrics.chances import Draws, find_chances
from hushmean.metrics.declaration import MetricsFile
from hushmean.schema.calendar import first_day, midnight
from hushmean.schema.metric import CERTAIN
from hushmean_client.device import ledger
from hushmean_client.device.ledger import LedgerEntry, total_spent

EARLIER = "(earlier metrics)"
"""The ledger's name for the one entry that stands for all of the oldest."""
_KEPT_APART = 200
_MARGIN = timedelta(days=7)
"""Months differ in length."""


def draw(connection: sqlite3.Connection, file: MetricsFile, metric: str, cell: date, offered: int) -> bool:
    """Whether this device takes part in a cell. The server can lower its chance, and never raise it."""
    budget = file.budget
    stretch = str(first_day(budget.per, cell)), budget.per
    query = "SELECT claimed, drawn FROM draws WHERE stretch = ? AND per = ?"
    draws = Draws(*connection.execute(query, stretch).fetchone() or ())
    chance = min(offered, find_chances(file, cell)[metric], max(0, budget.reports * CERTAIN - draws.claimed))
    lucky, outcomes = draws.odds(chance)
    is_drawn = secrets.randbelow(outcomes) < lucky
    connection.execute(
        "INSERT OR REPLACE INTO draws VALUES (?, ?, ?, ?)",
        (*stretch, draws.claimed + chance, draws.drawn + is_drawn),
    )
    return is_drawn


def object_to(file: MetricsFile, cell: date, entries: list[LedgerEntry]) -> str | None:
    """Why one more report would pass the budget. The draw sees to that, unless the file has changed."""
    budget = file.budget
    begins, ends = first_day(budget.per, cell), first_day(budget.per, cell, 1)
    within = [entry for entry in entries if entry.cell and begins <= entry.cell < ends]
    is_forgotten = any(entry.study == EARLIER and entry.cell and begins <= entry.cell for entry in entries)
    room = (budget.reports - 1) * exact(budget.epsilon)
    if is_forgotten or len(within) >= budget.reports or total_spent(within) > room:
        return f"the budget of {budget.reports} for this {budget.per} is spent"
    return None


def forget_old(connection: sqlite3.Connection, file: MetricsFile, cell: date, keep: timedelta) -> None:
    """Keep the state bounded. `cell` is one that both clocks call open, and so the measure of what is old.

    Old reports' bytes go, and the oldest charges become one. No stretch that it covers is used again.
    """
    lives = (file.define(name).close_of(cell) - midnight(cell) for name in file.metrics)
    old = first_day(file.budget.per, cell - min(max(keep, *lives) + _MARGIN, cell - date(1, 2, 1)))
    connection.execute("DELETE FROM draws WHERE stretch < ?", (str(first_day("year", old)),))
    settled = f"cell != '' AND cell < ? AND status NOT IN {ledger.UNSENT}"
    connection.execute(f"UPDATE ledger SET report = NULL WHERE report IS NOT NULL AND {settled}", (str(old),))
    if connection.execute("SELECT count(*) FROM ledger").fetchone()[0] <= _KEPT_APART:
        return
    entries = [entry for entry in ledger.read_entries(connection) if entry.cell]
    entries.sort(key=lambda entry: (entry.study != EARLIER, entry.cell))
    oldest = [
        entry
        for entry in entries[:-_KEPT_APART]
        if entry.study == EARLIER or (entry.cell and entry.cell < old and entry.status not in ledger.UNSENT)
    ]
    if len(oldest) > 1:
        merged = replace(
            max(oldest, key=lambda entry: entry.cell or old),
            study=EARLIER,
            charged_at=max(entry.charged_at for entry in oldest),
            status="accepted",
            definition="",
        )
        ledger.merge(connection, oldest, merged)
