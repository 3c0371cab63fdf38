"""What the SDK costs an app, as ratios of medians over alternating runs.

python -m benchmarks.sdk
"""

import compileall
import sqlite3
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from itertools import cycle
from pathlib import Path
from statistics import median

import numpy as np
import opendp.prelude as dp

import hushmean
import hushmean_client
from benchmarks.report import Target, print_targets
from hushmean.mechanisms.randomised_response import HistogramBits
from hushmean.mechanisms.randomness import SystemSource
from hushmean_client import Client, LedgerEntry
from hushmean_client.device import ledger

URL = "http://127.0.0.1"  # Never contacted: nothing here has time to sync.


def time_ratio(first: Callable[[], object], second: Callable[[], object], calls: int) -> float:
    return median(timeit.timeit(first, number=calls) / timeit.timeit(second, number=calls) for _ in range(15))


def declare(count: int) -> dict[str, object]:
    rules = cycle(
        [
            {"per_user": "count"},
            {"per_user": "sum"},
            *({"per_user": r, "default": 0} for r in ("mean", "random", "last")),
        ]
    )
    metric = {"start": "launch", "event": "purchase", "period": "week", "bounds": [0, 100]}
    return {
        "budget": {"epsilon": 2, "reports": 3, "per": "quarter"},
        "metrics": {f"m{index}": metric | next(rules) for index in range(count)},
    }


def sweeping() -> list[Target]:
    def idle(metrics: int, charges: int) -> Client:
        client = Client(URL, ":memory:", metrics=declare(metrics), timeout=1e-9)
        client.track("launch")
        client._device.database.update("UPDATE cells SET stage = 'drawn'", ())  # As after a first sync.
        for day in range(charges):
            cell = date(2020, 1, 1) + timedelta(day)
            entry = LedgerEntry("m0", 2, Fraction(2), datetime.now(UTC), True, "accepted", None, cell)
            client._device.database.transact(ledger.charge, entry, None)
        return client

    with idle(20, 0) as usual, idle(200, 0) as wide, idle(20, 500) as old:
        return [
            Target(
                "idle sync of 200 metrics, over 20", time_ratio(wide.sync_all, usual.sync_all, 10), most=12
            ),
            Target(
                "idle sync after 500 charges, over none",
                time_ratio(old.sync_all, usual.sync_all, 50),
                most=1.2,
            ),
        ]


def recording(folder: Path) -> list[Target]:
    with (
        Client(URL, folder / "timed.db") as client,
        Client(URL, folder / "tracked.db", metrics=declare(20), timeout=1e-9) as tracker,
        closing(sqlite3.connect(folder / "bare.db", isolation_level=None)) as bare,
    ):
        bare.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA fullfsync = ON; PRAGMA synchronous = FULL; "
            "CREATE TABLE sums (name TEXT PRIMARY KEY, n, total)"
        )
        upsert = (
            "INSERT INTO sums VALUES ('s', 1, ?1) ON CONFLICT DO UPDATE SET n = n + 1, total = total + ?1"
        )
        flags, labels = cycle([True, False]), cycle(["dark", "café", "暗い"])
        singles = {
            what: time_ratio(record, lambda: bare.execute(upsert, (1.5,)), 200)
            for what, record in {
                "a number": lambda: client.record("s", 1.5),
                "a boolean": lambda: client.record("feature", next(flags)),
                "a label": lambda: client.record("theme", next(labels)),
                "a number with a group": lambda: client.record("arms", 1.5, group="new"),
            }.items()
        }
        tracks = {
            what: time_ratio(track, lambda: bare.execute(upsert, (1.5,)), 200)
            for what, track in {
                "an event that feeds all of twenty metrics": lambda: tracker.track("purchase", 1.5),
                "their start": lambda: tracker.track("launch"),
                "an event that none uses": lambda: tracker.track("scroll"),
            }.items()
        }
        many = np.ones(10_000)
        bulk = time_ratio(lambda: client.record("s", many), lambda: client.record("s", 1.5), 50)
    return [
        *(
            Target(f"record of {what}, over a bare SQLite upsert", ratio, most=2)
            for what, ratio in singles.items()
        ),
        *(Target(f"track of {what}, over the same", ratio, most=2) for what, ratio in tracks.items()),
        Target("record of 10,000 values, over one", bulk),
    ]


def growth(folder: Path) -> Target:
    sizes = []
    for calls in (1, 10_000):
        with Client(URL, folder / "growing.db") as client:
            for _ in range(calls):
                client.record("s", np.ones(100))
        sizes.append((folder / "growing.db").stat().st_size)
    return Target("state after a million observations, over after a hundred", sizes[1] / sizes[0], most=1)


def importing() -> Target:
    for package in (hushmean, hushmean_client):
        compileall.compile_dir(package.__path__[0], quiet=1)  # As an install does.

    def seconds(modules: str) -> float:
        code = (
            f"import time; start = time.perf_counter(); import {modules}; print(time.perf_counter() - start)"
        )
        return float(subprocess.check_output([sys.executable, "-c", code]))

    ratio = median(
        seconds("hushmean_client, pydantic") / seconds("numpy, pydantic, httpx") for _ in range(15)
    )
    return Target("import, over numpy, pydantic and httpx", ratio, most=1.3)


def randomising() -> Target:
    dp.enable_features("contrib")
    ours, value, source = HistogramBits.symmetric(0, 1, 256, Fraction(1)), np.zeros(1), SystemSource()
    theirs = dp.m.make_randomized_response_bitvec(
        dp.bitvector_domain(max_weight=1), dp.discrete_distance(), f=2 * ours.rise
    )
    packed = np.packbits(np.arange(256) == 0).tobytes()
    ratio = time_ratio(lambda: theirs(packed), lambda: ours.randomise(value, source), 50)
    return Target("256 bits: OpenDP's time over ours", ratio, least=5)


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        return print_targets(
            [*recording(Path(folder)), growth(Path(folder)), *sweeping(), importing(), randomising()]
        )


if __name__ == "__main__":
    sys.exit(main())
