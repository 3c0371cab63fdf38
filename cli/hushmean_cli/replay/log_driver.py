"""An event log played out for real: an SDK client for each user, and a server whose clock follows the log."""

import math
import tempfile
from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from pathlib import Path

import numpy as np

from hushmean.arrays import Bools, Ints
from hushmean.metrics.declaration import MetricsFile
from hushmean.schema.estimate import EstimateDocument
from hushmean.simulation.event_log import TICK, EventLog, from_ticks
from hushmean_cli.output.progress import progress_bar
from hushmean_cli.replay.driver import temporary_server
from hushmean_cli.replay.log_devices import LogDevices, Tracked
from hushmean_cli.replay.workers import give_orders, start_workers

_BATCH = 1024
_DAY = timedelta(days=1) // TICK


def play_log(log: EventLog, metrics: MetricsFile, level: float = 0.95) -> dict[str, EstimateDocument]:
    """Each metric's estimate as the log ends."""
    now = from_ticks(log.span[0])
    # Only a visit needs the app to close in between, and state on disk is several times slower.
    has_visits = any(metric.window == "visit" for metric in metrics.metrics.values())
    closes = np.append(np.diff(log.users) != 0, True)
    if has_visits:
        closes[log.visit_ends] = True
    with (
        temporary_server(clock=lambda: now) as remote,
        remote.session() as analyst,
        tempfile.TemporaryDirectory(prefix="hushmean-") as folder,
    ):
        analyst.apply_metrics(metrics)
        devices = partial(LogDevices, metrics, remote.url, Path(folder) if has_visits else None)
        with start_workers(devices, log.user_count) as pipes, progress_bar("Events", len(log.users)) as step:
            for rows in _list_batches(log, metrics):
                now = from_ticks(log.times[rows[0]])
                shares = (rows[log.users[rows] % len(pipes) == index] for index in range(len(pipes)))
                give_orders(pipes, [list_tracked(log, share, closes) for share in shares])
                step(len(rows))
        now = from_ticks(log.span[1])
        return {name: analyst.get_estimate(name, level) for name in metrics.metrics}


def list_tracked(log: EventLog, rows: Ints, closes: Bools) -> list[Tracked]:
    events, labels, groups = (
        [names[code] for code in codes[rows].tolist()]
        for codes, names in (log.events, log.labels, log.groups)
    )
    numbers = zip(log.numbers[rows].tolist(), labels, strict=True)
    values = [label or None if math.isnan(number) else number for number, label in numbers]
    times, named = map(from_ticks, log.times[rows].tolist()), [group or None for group in groups]
    return list(map(Tracked, log.users[rows].tolist(), times, events, values, named, closes[rows].tolist()))


def _list_batches(log: EventLog, metrics: MetricsFile) -> Iterator[Ints]:
    """In order of time. No cell begins, falls due or closes within one, so the server's clock can rest."""
    order = np.argsort(log.times, kind="stable")
    windows = (metrics.define(name).window for name in metrics.metrics)
    offsets = {0, *(timedelta(seconds=each) // TICK % _DAY for each in windows if isinstance(each, int))}
    turns = np.sum([(log.times[order] - offset) // _DAY for offset in offsets], axis=0)
    for rows in np.split(order, np.flatnonzero(np.diff(turns)) + 1):
        yield from np.array_split(rows, math.ceil(len(rows) / _BATCH))
