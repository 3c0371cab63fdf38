"""A year of metrics, from the flights as events. They are simulated, and their tallies are stored."""

from contextlib import closing
from datetime import UTC, datetime, timedelta

import numpy as np
from sqlalchemy import Connection

from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.intake import START_ROUND
from hushmean.metrics.cells import CellRecord
from hushmean.metrics.file import load_metrics
from hushmean.metrics.layouts import next_review
from hushmean.protocol.tally import Cell, Tally
from hushmean.schema.calendar import midnight
from hushmean.simulation.event_log import TICK, EventLog, Texts, from_ticks, to_ticks
from hushmean.simulation.metric import LoggedMetric
from hushmean_cli.files import Panel
from hushmean_server.metrics.admission import open_cell
from hushmean_server.metrics.applying import apply_file
from hushmean_server.storage import cells, studies, tallies
from hushmean_server.storage.database import Database

AIRCRAFT = 300_000
_LONG_DELAY = 60
_WEEK = timedelta(weeks=1) // TICK
_WEEKLY = {"start": "flight", "period": "week"}
METRICS = load_metrics(
    {
        "budget": {"epsilon": 2, "reports": 3, "per": "quarter"},
        "metrics": {
            "flights-a-week": _WEEKLY
            | {"title": "Flights a week", "per_user": "count", "bounds": (0, 100), "unit": "flights"},
            "long-delay": _WEEKLY
            | {"title": "Aircraft over an hour late in the week", "event": "long-delay", "per_user": "any"},
            "delay-each-month": {
                "title": "Typical and bad delays, month by month",
                "start": "flight",
                "period": "month",
                "per_user": "random",
                "percentiles": (50, 75, 90),
                "bounds": (-120, 1440),
                "unit": "minutes",
                "weight": 3,
            },
        },
    }
)


def store_metrics(flights: Panel, database_url: str) -> None:
    log, source = _as_events(flights), SeededSource(None)
    played = {name: LoggedMetric(log, METRICS, name).play(AIRCRAFT, source) for name in METRICS.metrics}
    with closing(Database(database_url)) as database, database.write() as connection:
        apply_file(connection, METRICS, False, from_ticks(log.span[0]))
        for name, records in played.items():
            for record in records:
                _store_cell(connection, name, record)


def _as_events(flights: Panel) -> EventLog:
    """Moved by whole weeks, so that the year ends within the last one and its latest periods are filling."""
    times = (flights.numbers["date"] * (_WEEK // 7)).astype(np.int64)
    times += (to_ticks(datetime.now(UTC)) - times.max()) // _WEEK * _WEEK
    delays = flights.numbers["value"]
    rows = np.append(np.arange(len(delays)), np.flatnonzero(delays > _LONG_DELAY))
    events = Texts((np.arange(len(rows)) >= len(delays)).astype(np.int8), ("flight", "long-delay"))
    nothing = Texts.blank(len(rows))
    return EventLog(flights.users[rows], times[rows], events, delays[rows], nothing, nothing).in_order(
        METRICS
    )


def _store_cell(connection: Connection, name: str, record: CellRecord) -> None:
    cell = open_cell(connection, studies.find(connection, name), 1, record.cell, midnight(record.cell))
    assert isinstance(cell, cells.CellRow)
    cells.update(connection, [cell.id], fixed=True)
    counts = {Cell(START_ROUND, 0, 0, False): Tally(sum(record.starts), ())}
    for layout, answers in enumerate(record.answers, 1):
        review_at = next_review(answers.study.spec, record.reports)
        cells.add_question(
            connection, cell.id, cells.QuestionRow(layout, answers.study.model_dump_json(), review_at)
        )
        counts |= {place._replace(round=layout): tally for place, tally in answers.tallies.items()}
    tallies.add(connection, cell.key, counts)
