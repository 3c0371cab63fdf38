"""Processor time and peak memory of `simulate --metrics`, beside those of only reading the file.

    python benchmarks/event_log.py [--events N]

The log has a quarter's events, ten for each user, in random order. Its ids are short and its times are
numbers, which is the fastest to read and so the hardest to keep up with. One trial runs ten metrics. The
default is a million events. With ten million or more, it exits with 1 if the trial takes over three times as
long as reading, or needs too much memory. Below that, laying out and estimating each period, which takes the
same time at any size, outweighs the rest.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

FULL_SIZE = 10_000_000
RATIO_LIMIT = 3
MEMORY_LIMIT_MB = 2000
FIRST_MS, QUARTER_MS = 1_767_571_200_000, 91 * 86_400_000
EVENTS = {"launch": 0.45, "load": 0.3, "saw-checkout": 0.12, "cart": 0.08, "purchase": 0.05}
METRICS = """
budget = { epsilon = 2, reports = 3, per = "quarter" }

[metrics]
sessions = { start = "launch", per_user = "count", period = "week", bounds = [0, 200] }
monthly = { start = "launch", per_user = "count", period = "month", bounds = [0, 500], groups = ["a", "b"] }
buyers = { start = "launch", event = "purchase", per_user = "any", period = "week" }
daily = { start = "launch", event = "cart", per_user = "any", period = "day" }
spend = { start = "launch", event = "purchase", per_user = "sum", period = "month", bounds = [0, 5000] }
load = { start = "load", per_user = "mean", period = "week", bounds = [0, 5000] }
slow = { start = "load", per_user = "random", period = "week", bounds = [0, 5000], percentiles = [50, 90] }
cold = { start = "load", per_user = "last", period = "month", window = "visit", bounds = [0, 5000] }
funnel = { start = "saw-checkout", steps = ["cart", "purchase"], window = "7d" }

[metrics.checkout]
start = "saw-checkout"
event = "purchase"
per_user = "any"
window = "7d"
groups = ["a", "b"]
baseline = "a"
"""


def write(folder: Path, count: int) -> None:
    generator = np.random.default_rng(0)
    users = generator.permutation(count) // 10
    events = generator.choice(len(EVENTS), count, p=list(EVENTS.values()))
    columns = {
        "user": users,
        "time": FIRST_MS + generator.integers(QUARTER_MS, size=count),
        "event": pa.array(list(EVENTS)).take(events),
        "value": pa.array(generator.lognormal(5, 1, count).round(1), mask=~np.isin(events, (1, 4))),
        "arm": pa.array(["a", "b"]).take(users % 2),
    }
    arrow_csv.write_csv(pa.table(columns), folder / "log.csv")
    (folder / "hushmean.toml").write_text(METRICS)


def read(folder: Path) -> None:
    from hushmean_cli.files import ReadOptions
    from hushmean_cli.files.reader import read_wanted
    from hushmean_cli.files.table import Wanted

    wanted = Wanted("user", ("time", "value"), ("event", "arm"), ("time",), ("time",), sparse=("value",))
    read_wanted(str(folder / "log.csv"), wanted, ReadOptions())


def simulate(folder: Path) -> None:
    from hushmean_cli.app import run

    files = [str(folder / "log.csv"), "--metrics", str(folder / "hushmean.toml")]
    columns = ["--user", "user", "--time", "time", "--event", "event", "--value", "value", "--group", "arm"]
    with redirect_stdout(sys.stderr):
        if run(["simulate", *files, *columns, "--trials", "1"]):
            sys.exit(1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--events", type=int, default=1_000_000)
    parser.add_argument("--step", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.step:
        step, folder = arguments.step
        if step != "write":
            import hushmean_cli.commands.simulate  # noqa: F401  Loading the libraries is in neither time.
        begun = time.process_time()
        {"write": lambda at: write(at, arguments.events), "read": read, "simulate": simulate}[step](
            Path(folder)
        )
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        print(json.dumps([time.process_time() - begun, peak / 1e6]))
        return 0

    found = {}
    with tempfile.TemporaryDirectory() as folder:
        for step in ("write", "read", "simulate"):  # Each in a fresh process, for its own peak.
            command = [sys.executable, __file__, "--events", str(arguments.events), "--step", step, folder]
            done = subprocess.run(command, capture_output=True, text=True)
            if done.returncode:
                sys.exit(done.stderr)
            found[step] = json.loads(done.stdout)
    print(f"{arguments.events:,} events\n{'':10} {'seconds':>8} {'peak MB':>8}")
    for step in ("read", "simulate"):
        print(f"{step:10} {found[step][0]:8.1f} {found[step][1]:8.0f}")
    ratio = found["simulate"][0] / found["read"][0]
    missed = (ratio > RATIO_LIMIT and arguments.events >= FULL_SIZE) or found["simulate"][1] > MEMORY_LIMIT_MB
    print(f"{'ratio':10} {ratio:8.2f}" + "  MISSED" * missed)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
