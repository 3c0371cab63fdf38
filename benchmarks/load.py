"""What the server's benchmarks share: a server with one worker on loopback, and wrk. Needs Linux."""

import argparse
import itertools
import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import httpx

from hushmean.mechanisms.seeded import SeededSource
from hushmean.protocol.spec import StudySpec
from hushmean.simulation import Population, collect_tallies
from hushmean_client.analyst import Analyst
from hushmean_server.storage.database import Database
from hushmean_server.storage.tables import studies
from tests.support.postgres import Cluster, find_programs

TOKEN = secrets.token_hex(16)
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


def wrk(
    url: str, name: str, batch: int, seconds: int, connections: int = 64, polls: int = 0
) -> tuple[float, int, int]:
    """Successful requests a second, their number, and the number refused. See reports.lua for `polls`."""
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
        [*command, f"{url}/v1/studies/{name}/reports", "--", str(batch), str(next(SEEDS)), str(polls)],
        text=True,
    )
    requests, refused, microseconds = map(int, output.rpartition("RESULT")[2].split())
    return (requests - refused) / microseconds * 1e6, requests - refused, refused


def read_rate(url: str, seconds: int) -> float:
    output = subprocess.check_output(["wrk", "-t1", "-c64", f"-d{seconds}s", url], text=True)
    assert "Non-2xx" not in output, output
    return float(output.partition("Requests/sec:")[2].split()[0])


class Server:
    def __init__(self, url: str, process: int, database_url: str, analyst: Analyst) -> None:
        self.url, self.process, self.database_url, self.analyst = url, process, database_url, analyst
        self.opened = 0

    def open_round2(self) -> str:
        """A new study, with a typical broadcast of a core and rings."""
        spec = StudySpec(name=f"load{next(SEEDS)}", epsilon=1, bounds=(-100, 100), expected_users=20_000)
        self.analyst.create_study(spec)
        source = SeededSource(self.opened)  # Studies with one broadcast would compress too well.
        self.opened += 1
        broadcast = collect_tallies(spec, Population(source.generator.normal(size=20_000)), source)[
            0
        ].broadcast
        assert broadcast is not None
        with closing(Database(self.database_url)) as database, database.write() as connection:
            change = studies.update().where(studies.c.name == spec.name)
            connection.execute(change.values(state="measuring", broadcast=broadcast.model_dump_json()))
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

    def processor_seconds(self) -> float:
        user, system = Path(f"/proc/{self.process}/stat").read_text().rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    def peak_megabytes(self) -> float:
        return int(Path(f"/proc/{self.process}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024

    def bytes_on_disk(self) -> int:
        with closing(Database(self.database_url)) as database, database.read() as connection:
            if database.file:
                return sum(
                    file.stat().st_size for file in database.file.parent.glob(f"{database.file.name}*")
                )
            return int(connection.exec_driver_sql("SELECT pg_database_size(current_database())").scalar_one())


def make_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--postgres", action="store_true", help="on a temporary PostgreSQL cluster")
    parser.add_argument("--database-url", help="on this empty database")
    parser.add_argument("--quick", action="store_true", help="a short run, too rough to meet every target")
    return parser


@contextmanager
def open_database(options: argparse.Namespace) -> Iterator[str]:
    with ExitStack() as stack:
        if options.database_url:
            yield options.database_url
        elif options.postgres:
            cluster = Cluster(find_programs() or sys.exit("PostgreSQL is not installed"))
            stack.callback(cluster.remove)
            yield cluster.create_database()
        else:
            yield f"sqlite:///{stack.enter_context(tempfile.TemporaryDirectory())}/server.db"


@contextmanager
def start_server(options: argparse.Namespace, **variables: str) -> Iterator[Server]:
    with open_database(options) as database_url:
        settings = {
            "HUSHMEAN_DATABASE_URL": database_url,
            "HUSHMEAN_ADMIN_TOKEN": TOKEN,
            "HUSHMEAN_RATE_LIMIT": "0",
        }
        with (
            running(["hushmean_cli", "serve"], **settings, **variables) as (url, process),
            Analyst(url, TOKEN) as analyst,
        ):
            yield Server(url, process, database_url, analyst)


@contextmanager
def start_servers(options: argparse.Namespace) -> Iterator[tuple[Server, str]]:
    """Yield hushmean, and the baseline's URL."""
    with (
        running(["uvicorn", "benchmarks.baseline:app", "--no-access-log"]) as (baseline, _),
        start_server(options) as server,
    ):
        yield server, baseline
