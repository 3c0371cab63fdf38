"""This device's one period of a series. It is drawn once, and the calendar is kept with it."""

import secrets
import sqlite3
from datetime import datetime

from hushmean.protocol.broadcast import Study
from hushmean_client.device import draws
from hushmean_client.outcome import Outcome, Verdict
from hushmean_client.private import summaries


def find_turn(connection: sqlite3.Connection, study: Study, now: datetime) -> Verdict | int | None:
    """The period to report under, or why not now. None if the study is no series."""
    name, calendar = study.name, study.spec.calendar
    row = connection.execute(
        "SELECT calendar, period, starts FROM periods WHERE study = ?", (name,)
    ).fetchone()
    if calendar is None and study.spec.periods:
        return Verdict(Outcome.REFUSED, "the series has no opening time")
    text = calendar and f"{calendar.start_of(0).isoformat()} {calendar.period} {calendar.periods}"
    if row and row[0] != text:
        return Verdict(Outcome.REFUSED, "the study's calendar changed after this device drew its period")
    if calendar is None:
        return None
    if row is None:
        row = text, secrets.randbelow(calendar.periods), None
        connection.execute("INSERT INTO periods VALUES (?, ?, ?, NULL, NULL)", (name, *row[:2]))
    period: int = row[1]
    if (sat_out := draws.recall_cohort(connection, study.spec)) is None:
        sat_out = draws.draw_cohort(connection, study)
    # Once it keeps to its period it waits for the end, or round 1 would show when it first recorded there.
    if study.state == "locating" and not sat_out and row[2] is None:
        return period  # Round 1 is answered at once, from whatever is held.
    starts, ends = calendar.start_of(period), calendar.start_of(period + 1)
    if row[2] is None:
        window = starts.timestamp(), ends.timestamp()
        connection.execute("UPDATE periods SET starts = ?, ends = ? WHERE study = ?", (*window, name))
        summaries.drop_unless_within(connection, name, *window)
    # Both clocks must agree: the device's may be wrong, and the server may lie.
    if now < ends or study.periods_ended <= period:
        return Verdict(
            Outcome.WAITING, f"this device answers once its period ends, at {ends:%Y-%m-%d %H:%M} UTC"
        )
    if summaries.load(connection, name) is None:
        return Verdict(Outcome.DONE, "this device holds nothing from its period")
    return period
