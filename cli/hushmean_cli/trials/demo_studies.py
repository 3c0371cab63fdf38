"""One finished study of each kind, from the flights. Each is simulated, and its tallies are stored."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from hushmean.mechanisms.seeded import SeededSource
from hushmean.simulation.trial import collect_tallies
from hushmean_cli.files import Labels, Panel
from hushmean_cli.trials.column_roles import Roles
from hushmean_cli.trials.experiment import Experiment
from hushmean_server.storage import studies, tallies
from hushmean_server.storage.database import Database

DELAY = {"bounds": (-120, 1440), "unit": "minutes"}

_BANDS = {"early": -np.inf, "on time": -15, "15 to 60 minutes late": 15, "over an hour late": 61}
_MADE_UP_SAVING = 5


def store_gallery(flights: Panel, database_url: str) -> None:
    panel, source = _derive_columns(flights), SeededSource(None)
    with closing(Database(database_url)) as database:
        for name, title, users, roles, fields in _list_studies():
            about = {"name": name, "title": f"{title} (resampled to {users:,} aircraft)"}
            experiment = Experiment(panel, roles, about | {"epsilon": 1.0, "expected_users": users} | fields)
            study, counts = collect_tallies(experiment.spec, experiment.records.draw(users, source), source)
            with database.write() as connection:
                row = studies.insert(connection, study, datetime.now(UTC))
                for number in (1, 2):
                    tallies.add(
                        connection, row.id, {c: each for c, each in counts.items() if c.round == number}
                    )


def _list_studies() -> Iterator[tuple[str, str, int, Roles, dict[str, Any]]]:
    """Each one's name, title, users, columns and further fields."""
    monthly = Roles(("value",), period="month", every="month")
    yield "delay-by-month", "Arrival delay by month", 240_000, monthly, DELAY
    ranks = DELAY | {"percentiles": (50, 75, 90)}
    yield "delay-percentiles", "Typical and bad delays", 400_000, Roles(("value",), kind="percentiles"), ranks
    late = Roles(("late",), kind="share")
    yield "late-share", "Flights 15 minutes late or more", 80_000, late, {"sample": 0.25}
    bands = Roles(("band",), kind="categories")
    yield "punctuality", "How flights arrive", 50_000, bands, {"categories": tuple(_BANDS)}
    test = "A made-up test of faster boarding"
    yield "boarding-test", test, 200_000, Roles(("tested",), group="arm"), DELAY | {"baseline": "control"}
    yield "both-delays", "Departure and arrival delay", 20_000, Roles(("departure", "arrival")), DELAY
    ranges = {"bounds": ((-120, 120), (-5, 5))}
    carried = Roles(("arrival",), covariates=("departure",))
    yield "delay-carried", "Arrival delay against departure delay", 20_000, carried, ranges
    points = DELAY | {"design": (0, 600), "points": (25, 75, 150, 225, 300), "bandwidth": 40}
    yield "delay-by-use", "Arrival delay by flights a year", 200_000, Roles(("value",), at="flights"), points


def _derive_columns(flights: Panel) -> Panel:
    delay, arm = flights.numbers["value"], flights.users % 2
    months = np.datetime64("2012-12") + flights.numbers["t"].astype(np.int64)
    numbers = {
        "value": delay,
        "arrival": delay,
        "departure": flights.numbers["dep_delay"],
        "late": (delay >= 15).astype(np.float64),
        "tested": delay - _MADE_UP_SAVING * arm,
        "month": months.astype("datetime64[D]").astype(np.float64),
        "flights": np.bincount(flights.users)[flights.users].astype(np.float64),
    }
    labels = {
        "band": Labels(np.searchsorted(list(_BANDS.values()), delay, side="right") - 1, tuple(_BANDS)),
        "arm": Labels(arm, ("control", "faster boarding")),
    }
    return replace(flights, numbers=numbers, labels=labels, dated=frozenset({"month"}))
