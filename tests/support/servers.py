"""Real servers on loopback: on a thread, or as a process that a test may kill."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime, timedelta

import httpx
import sqlalchemy as sa

from hushmean_server.storage import studies, tallies
from hushmean_server.storage.database import Database
from tests.support.builders import spec_json

TOKEN = "test-admin-token"
HUSHMEAN = [sys.executable, "-m", "hushmean_cli"]


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def clean_environment(**variables):
    return {name: value for name, value in os.environ.items() if not name.startswith("HUSHMEAN_")} | variables


@contextmanager
def watch_statements():
    """Yield a growing list of the SQL that this process runs."""
    statements = []

    def note(_connection, _cursor, statement, *_):
        statements.append(statement)

    sa.event.listen(sa.Engine, "before_cursor_execute", note)
    try:
        yield statements
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", note)


class Clock:
    def __init__(self):
        self.now = datetime(2030, 1, 1, tzinfo=UTC)

    def __call__(self):
        return self.now

    def later(self, **delta):
        return (self.now + timedelta(**delta)).isoformat()

    def skip(self, **delta):
        self.now += timedelta(**delta)


class Api:
    def __init__(self, url, database_url):
        self.url, self.database_url = url, database_url
        self.anyone = httpx.Client(base_url=url, timeout=60, trust_env=False)
        self.admin = httpx.Client(
            base_url=url, timeout=60, trust_env=False, headers={"Authorization": f"Bearer {TOKEN}"}
        )

    def close(self):
        self.anyone.close()
        self.admin.close()

    def create(self, **fields):
        return self.admin.post("/v1/studies", json=spec_json(**fields)).raise_for_status().json()

    def study(self, name="s"):
        return self.anyone.get(f"/v1/studies/{name}").raise_for_status().json()

    def catalogue(self):
        return self.anyone.get("/v1/catalogue").raise_for_status().json()

    def advance(self, name="s"):
        return self.admin.post(f"/v1/studies/{name}/advance").raise_for_status().json()

    def post(self, *reports, name="s"):
        return self.anyone.post(f"/v1/studies/{name}/reports", json={"reports": reports})

    def send(self, *reports, name="s"):
        """Each report's rejection code, or else its status."""
        results = self.post(*reports, name=name).raise_for_status().json()["results"]
        return [result.get("code", result["status"]) for result in results]

    def apply(self, metrics, budget=None, **query):
        body = {
            "budget": {"epsilon": 2, "reports": 1000, "per": "quarter"} | (budget or {}),
            "metrics": metrics,
        }
        return self.admin.put("/v1/metrics", json=body, params=query).raise_for_status().json()

    def cells(self, name="m"):
        """Each open cell's chance."""
        return {each["cell"]: each["chance"] for each in self.study(name)["metric"]["cells"]}

    def ask(self, cell, name="m"):
        return self.anyone.get(f"/v1/studies/{name}/cells/{cell}")

    def start(self, *starts, name="m"):
        """Each start's rejection code, or else its status."""
        reply = self.anyone.post(f"/v1/studies/{name}/starts", json={"starts": starts}).raise_for_status()
        return [result.get("code", result["status"]) for result in reply.json()["results"]]

    def estimate(self, name="s", **query):
        return self.admin.get(f"/v1/studies/{name}/estimate", params=query).raise_for_status().json()

    def counts(self, name="s"):
        return tuple(self.estimate(name)["reports"].values())

    def tallies(self, name="s"):
        with closing(Database(self.database_url)) as database, database.read() as connection:
            return tallies.load(connection, studies.find(connection, name).id)

    def sql(self, statement):
        with closing(Database(self.database_url)) as database, database.write() as connection:
            result = connection.execute(sa.text(statement))
            return result.all() if result.returns_rows else None


class ServerProcess(Api):
    def __init__(self, database_url, folder, workers=1, host="127.0.0.1", port=None, **variables):
        port = port or free_port()
        super().__init__(f"http://{host}:{port}", database_url)
        self._command = [*HUSHMEAN, "serve", "--host", host, "--port", str(port), "--workers", str(workers)]
        settings = {
            "HUSHMEAN_DATABASE_URL": database_url,
            "HUSHMEAN_ADMIN_TOKEN": TOKEN,
            "HUSHMEAN_RATE_LIMIT": "0",
        }
        self._environment = clean_environment(**settings | variables)
        self._folder, self.log = folder, folder / f"server-{host}-{port}.log"
        self.process = None

    def launch(self):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                self._command,
                env=self._environment,
                cwd=self._folder,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        return self

    def wait_ready(self):
        def ready():
            assert self.process.poll() is None, self.log.read_text()
            with suppress(httpx.TransportError):
                return self.anyone.get("/healthz").is_success

        wait_until(ready)
        return self

    def kill(self):
        if self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGKILL)  # The group is this server and its workers alone.
        self.process.wait()

    def restart(self):
        self.kill()
        self.launch().wait_ready()
