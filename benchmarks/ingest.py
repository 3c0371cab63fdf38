"""The server under load from wrk, on loopback, with one worker. Needs Linux and wrk.

    python -m benchmarks.ingest [--seconds S] [--runs R] [--database-url EMPTY_POSTGRESQL_DATABASE]

Rates are medians over alternating runs, and count only reports that the server's own tallies confirm.
"""

import argparse
import itertools
import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from statistics import median

import httpx
import numpy as np

from benchmarks.report import Target, print_targets
from hushmean.mechanisms.seeded import SeededSource
from hushmean.protocol.admin import ForecastRequest
from hushmean.protocol.spec import StudySpec
from hushmean.simulation import Population, collect_tallies
from hushmean_client.analyst import Analyst
from hushmean_server.storage import studies
from hushmean_server.storage.database import Database

TOKEN = secrets.token_hex(16)
MILLION = 1_000_000
SEEDS = itertools.count(1)


@contextmanager
def running(arguments: list[str], **variables: str) -> Iterator[tuple[str, int]]:
    """Yield a server's URL and process id."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    command, url = [sys.executable, "-m", *arguments, "--port", str(port)], f"http://127.0.0.1:{port}"
    with subprocess.Popen(
        command, env=os.environ | variables, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as server:
        try:
            for _ in range(300):
                with suppress(httpx.TransportError):
                    httpx.get(f"{url}/healthz", trust_env=False)
                    break
                time.sleep(0.1)
            yield url, server.pid
        finally:
            server.terminate()


def wrk(url: str, name: str, batch: int, seconds: int, connections: int = 64) -> tuple[float, int, int]:
    """Successful requests a second, their number, and the number refused."""
    command = [
        "wrk",
        "-t1",
        f"-c{connections}",
        f"-d{seconds}s",
        "--timeout=30s",
        "-s",
        str(Path(__file__).with_name("reports.lua")),
    ]
    output = subprocess.check_output(
        [*command, f"{url}/v1/studies/{name}/reports", "--", str(batch), str(next(SEEDS))], text=True
    )
    requests, refused, microseconds = map(int, output.rpartition("RESULT")[2].split())
    return (requests - refused) / microseconds * 1e6, requests - refused, refused


class Server:
    def __init__(self, url: str, process: int, database_url: str, analyst: Analyst) -> None:
        self.url, self.process, self.database_url, self.analyst = url, process, database_url, analyst

    def open_round2(self) -> str:
        """A new study, with a typical broadcast of a core and rings."""
        spec = StudySpec(name=f"load{next(SEEDS)}", epsilon=1, bounds=(-100, 100), expected_users=20_000)
        self.analyst.create_study(spec)
        source = SeededSource(0)
        broadcast = collect_tallies(spec, Population(source.generator.normal(size=20_000)), source)[
            0
        ].broadcast
        assert broadcast is not None
        with closing(Database(self.database_url)) as database, database.write() as connection:
            studies.move(
                connection, studies.find(connection, spec.name).id, "measuring", broadcast.model_dump_json()
            )
        return spec.name

    def count(self, name: str) -> int:
        return self.analyst.get_estimate(name).reports.round2

    def post(self, name: str, reports: int) -> None:
        batch = [
            {"id": secrets.token_hex(16), "round": 2, "part": i % 7, "values": [5_000_000]}
            for i in range(reports)
        ]
        url = f"{self.url}/v1/studies/{name}/reports"
        httpx.post(url, json={"reports": batch}, timeout=60, trust_env=False).raise_for_status()

    def rate(self, name: str, batch: int, seconds: int) -> float:
        before = self.count(name)
        per_second, requests, _ = wrk(self.url, name, batch, seconds)
        self.post(name, 1)  # It queues behind what wrk left in flight.
        assert self.count(name) - before >= requests * batch, "acknowledged reports were not counted"
        return per_second * batch

    def fresh_rate(self, batch: int, seconds: int, stored: int = 0) -> float:
        name = self.open_round2()
        self.fill(name, stored)
        rate = self.rate(name, batch, seconds)
        self.analyst.delete_study(name)
        return rate

    def fill(self, name: str, reports: int) -> None:
        while self.count(name) < reports:
            self.rate(name, 1000, 2)

    def peak_megabytes(self) -> float:
        return int(Path(f"/proc/{self.process}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024

    def bytes_on_disk(self) -> int:
        with closing(Database(self.database_url)) as database, database.read() as connection:
            if database.file:
                return sum(
                    file.stat().st_size for file in database.file.parent.glob(f"{database.file.name}*")
                )
            return int(connection.exec_driver_sql("SELECT pg_database_size(current_database())").scalar_one())


def storage(server: Server) -> list[Target]:
    small, large, empty = server.open_round2(), server.open_round2(), server.bytes_on_disk()
    for _ in range(10):
        server.post(small, 1000)
    server.fill(large, MILLION)
    per_report = (server.bytes_on_disk() - empty) / (server.count(large) + server.count(small))
    targets = [Target("bytes on disk a report", per_report, most=40)]
    for label, read in (("an estimate", server.analyst.get_estimate), ("a spec", server.analyst.get_study)):

        def seconds(name: str, read: Callable[[str], object] = read) -> float:
            server.post(name, 1)  # So that no cache has the answer.
            return timeit.timeit(lambda: read(name), number=1)

        ratio = median(seconds(large) / seconds(small) for _ in range(101))
        targets.append(Target(f"reading {label}, a million reports over ten thousand", ratio, most=1.5))
    for name in (small, large):
        server.analyst.delete_study(name)
    return targets


def throughput(server: Server, baseline: str, seconds: int, runs: int) -> list[Target]:
    rates = [
        (
            wrk(baseline, "load", 1, seconds)[0],
            server.fresh_rate(1, seconds),
            server.fresh_rate(1000, seconds),
            server.fresh_rate(1000, seconds, stored=MILLION),
        )
        for _ in range(runs)
    ]
    base, single, batched, loaded = np.median(rates, axis=0)
    return [
        Target("the baseline's requests a second", base),
        Target("one report a request, over the baseline", single / base, least=0.75),
        Target("reports a second in batches of 1,000, over the baseline", batched / base, least=10),
        Target("the same with a million ids stored", loaded / base, least=7),
    ]


def polling(server: Server, seconds: int) -> Target:
    command = ["wrk", "-t1", "-c64", f"-d{seconds}s", f"{server.url}/v1/studies/{server.open_round2()}"]
    rate = subprocess.check_output(command, text=True).partition("Requests/sec:")[2].split()[0]
    return Target("reads of a study a second", float(rate))


def overload(server: Server) -> list[Target]:
    name = server.open_round2()
    server.analyst.forecast(
        ForecastRequest(epsilon=1, bounds=(0, 1), spread=0.1, users=10_000)
    )  # Loads all that a server ever does.
    refused = wrk(server.url, name, 1000, 30, connections=512)[2]
    return [
        Target(
            "peak megabytes, with 512 connections sending batches for 30 s", server.peak_megabytes(), most=300
        ),
        Target("requests refused with 503 meanwhile", refused, least=1),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=5)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--database-url")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        database_url = options.database_url or f"sqlite:///{folder}/server.db"
        settings = {
            "HUSHMEAN_DATABASE_URL": database_url,
            "HUSHMEAN_ADMIN_TOKEN": TOKEN,
            "HUSHMEAN_RATE_LIMIT": "0",
        }
        with (
            running(["uvicorn", "benchmarks.baseline:app", "--no-access-log"]) as (baseline, _),
            running(["hushmean_cli", "serve"], **settings) as (url, process),
            Analyst(url, TOKEN) as analyst,
        ):
            server = Server(url, process, database_url, analyst)
            return print_targets(
                [
                    *storage(server),
                    *throughput(server, baseline, options.seconds, options.runs),
                    polling(server, options.seconds),
                    *overload(server),
                ]
            )


if __name__ == "__main__":
    sys.exit(main())
