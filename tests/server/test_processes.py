"""Real server processes: killed, raced, starved of disk, and cut off from their database."""

import json
import random
import re
import resource
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

import httpx
import pytest

from hushmean.protocol.tally import Cell, Tally
from tests.support.builders import PAPER, bits_report, value_report
from tests.support.cells import WEEKLY, make_start
from tests.support.servers import TOKEN, free_port, is_listening, wait_until


def deliver(http, url, reports, name="s", route="reports"):
    """Retry until acknowledged, as a device would."""

    def attempt():
        with suppress(httpx.TransportError):
            response = http.post(f"{url}/v1/studies/{name}/{route}", json={route: reports})
            assert response.status_code in (200, 503)
            return response.is_success and [result["status"] for result in response.json()["results"]]

    return wait_until(attempt)


@pytest.mark.slow
def test_a_restart_resumes_within_and_between_rounds(launch_process, sqlite_url):
    server, report = launch_process(sqlite_url).wait_ready(), bits_report()
    server.create(expected_users=2, **PAPER)
    server.send(report)
    server.restart()
    assert server.send(report, bits_report()) == ["duplicate", "accepted"]
    study = server.study()
    server.restart()
    assert server.study() == study and study["state"] == "measuring"
    assert (server.send(value_report()), server.counts()) == (["accepted"], (2, 1))


@pytest.mark.slow
def test_twenty_kills_under_load_lose_and_repeat_nothing(launch_process, database_url):
    server, stop, acknowledged = launch_process(database_url).wait_ready(), threading.Event(), []
    server.create(**PAPER)
    server.advance()
    server.apply({"m": WEEKLY | {"groups": ["a", "b"]}})
    [cell], started = server.cells(), []

    def device(seed):
        chance = random.Random(seed)
        with httpx.Client(trust_env=False) as http:
            for _ in range(20_000):
                values = [chance.randrange(-500, 500) for _ in range(chance.choice([1, 1, 50]))]
                assert set(deliver(http, server.url, [value_report(each) for each in values])) <= {
                    "accepted",
                    "duplicate",
                }
                acknowledged.extend(values)
                groups = [value % 2 for value in values]
                starts = [make_start(cell, group=group) for group in groups]
                assert "rejected" not in deliver(http, server.url, starts, "m", "starts")
                started.extend(groups)
                if stop.is_set():
                    return

    with ThreadPoolExecutor(6) as pool:
        devices = [pool.submit(device, seed) for seed in range(6)]
        try:
            for _ in range(20):
                goal = len(acknowledged) + 500
                wait_until(lambda goal=goal: len(acknowledged) > goal)
                server.restart()
        finally:
            stop.set()
        for each in devices:
            each.result()
    expected = Tally(len(acknowledged), (sum(acknowledged),), (sum(value**2 for value in acknowledged),))
    assert server.tallies() == {Cell(2, 0, 0, False): expected}
    assert [each["started"] for each in server.estimate("m")["groups"]] == [
        started.count(0),
        started.count(1),
    ]


@pytest.mark.slow
def test_racing_across_the_end_of_round_1(launch_process, database_url):
    """Two replicas on PostgreSQL, or two workers on SQLite. Every report is sent twice at once."""
    if database_url.startswith("sqlite"):
        servers = [launch_process(database_url, workers=2)] * 2
    else:
        servers = [launch_process(database_url), launch_process(database_url)]
    first, second = (server.wait_ready() for server in servers)
    first.create(expected_users=300, **PAPER)
    chance, broadcasts = random.Random(0), set()
    fresh = httpx.Client(
        trust_env=False, headers={"Connection": "close"}
    )  # So that both workers are reached.

    def race(reports):
        def send(job):
            server, batch = job
            statuses = deliver(fresh, server.url, batch)
            broadcasts.add(json.dumps(fresh.get(f"{server.url}/v1/studies/s").json()["broadcast"]))
            return [
                report["id"] for report, status in zip(batch, statuses, strict=True) if status == "accepted"
            ]

        batches = [reports[start : start + 3] for start in range(0, len(reports), 3)]
        with ThreadPoolExecutor(12) as pool:
            jobs = [job for batch in batches for job in ((first, batch), (second, batch[::-1]))]
            accepted = [key for keys in pool.map(send, jobs) for key in keys]
        assert len(accepted) == len(set(accepted))
        return [report for report in reports if report["id"] in accepted]

    with fresh:
        counted = race([bits_report(bits=f"{chance.getrandbits(5):05b}") for _ in range(450)])
        assert 300 <= len(counted) < 450 and len(race([value_report(2) for _ in range(300)])) == 300
    ones = tuple(sum(report["bits"][bit] == "1" for report in counted) for bit in range(5))
    assert second.tallies() == {
        Cell(1, 0, 0, False): Tally(len(counted), ones),
        Cell(2, 0, 0, False): Tally(300, (600,), (1200,)),
    }
    assert len(broadcasts - {"null"}) == 1
    metric = 'hushmean_reports_total{status="accepted"} '
    totals = [
        float(server.anyone.get("/metrics").text.split(metric)[1].split()[0]) for server in set(servers)
    ]
    assert sum(totals) == len(counted) + 300


def assert_fails_then_recovers(server, break_it, mend_it):
    before, during = bits_report(), bits_report()
    server.create(**PAPER)
    server.send(before)
    break_it()
    response = server.post(during)
    assert (response.status_code, response.headers["retry-after"]) == (503, "1")
    assert (server.anyone.get("/readyz").status_code, server.anyone.get("/healthz").status_code) == (503, 200)
    mend_it()
    assert (server.send(before, during), server.counts()) == (["duplicate", "accepted"], (2, 0))
    assert server.anyone.get("/readyz").is_success


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_disk_that_takes_no_more(launch_process, sqlite_url):
    server = launch_process(sqlite_url).wait_ready()

    def limit_files(size):
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    assert_fails_then_recovers(server, lambda: limit_files(4096), lambda: limit_files(resource.RLIM_INFINITY))


@pytest.mark.slow
def test_a_locked_database(launch_process, sqlite_url):
    server = launch_process(sqlite_url).wait_ready()
    with closing(sqlite3.connect(sqlite_url.removeprefix("sqlite:///"))) as other:
        assert_fails_then_recovers(server, lambda: other.execute("BEGIN IMMEDIATE"), other.rollback)


@pytest.mark.slow
def test_a_postgres_restart(launch_process, postgres):
    server = launch_process(postgres.create_database()).wait_ready()
    assert_fails_then_recovers(server, postgres.crash, postgres.start)


def test_sigterm_drains_and_the_log_holds_no_address_or_report(launch_process, sqlite_url):
    server, report = launch_process(sqlite_url).wait_ready(), bits_report()
    server.create(**PAPER)
    server.anyone.post(
        "/v1/studies/s/reports", content=report["id"], headers={"X-Forwarded-For": "192.0.2.77"}
    )
    body, address = json.dumps({"reports": [report]}).encode(), ("127.0.0.1", httpx.URL(server.url).port)

    with socket.create_connection(address) as slow:
        slow.sendall(
            b"POST /v1/studies/s/reports HTTP/1.1\r\nHost: x\r\n"
            b"Expect: 100-continue\r\nContent-Length: %d\r\n\r\n" % len(body)
        )
        assert b"100" in slow.recv(100)
        server.process.send_signal(signal.SIGTERM)
        wait_until(lambda: not is_listening(address[1]))
        slow.sendall(body)
        assert b'"accepted"' in b"".join(iter(lambda: slow.recv(4096), b""))
    assert server.process.wait(60) == 0 and len(server.tallies()) == 1
    _announcement, *lines = server.log.read_text().splitlines()
    assert [json.loads(line)["event"] for line in lines] == ["study created", "stopped"]
    assert not any(
        secret in line for line in lines for secret in (report["id"], "192.0.2.77", "127.0.0.1", TOKEN)
    )


def test_serve_needs_no_settings(launch_process, tmp_path, hushmean):
    server, file = launch_process("", HUSHMEAN_ADMIN_TOKEN="").wait_ready(), tmp_path / "hushmean-admin.token"
    token = file.read_text().strip()
    assert file.stat().st_mode & 0o777 == 0o600 and len(token) == 64
    assert str(file) in server.log.read_text() and token not in server.log.read_text()
    server.restart()
    assert server.anyone.get("/v1/studies", headers={"Authorization": f"Bearer {token}"}).is_success
    assert "already in use" in hushmean("serve", "--port", httpx.URL(server.url).port, fails=True)


@pytest.mark.slow
def test_schemathesis_finds_no_500_and_no_open_route(launch_process, sqlite_url, tmp_path):
    server = launch_process(sqlite_url).wait_ready()
    server.create(name="delay")
    (tmp_path / "schemathesis.toml").write_text('[parameters]\n"path.name" = "delay"\n')
    checks = "not_a_server_error,ignored_auth,response_schema_conformance,content_type_conformance"
    command = [
        sys.executable,
        "-m",
        "schemathesis.cli",
        "run",
        f"{server.url}/openapi.json",
        "--checks",
        checks,
    ]
    command += ["--header", f"Authorization: Bearer {TOKEN}", "--seed", "1", "--max-examples", "25"]
    command += ["--phases", "examples,coverage,fuzzing"]
    # Deleting comes last, so that the other routes have a study to work on.
    for choice in ("--exclude-method", "--include-method"):
        result = subprocess.run([*command, choice, "DELETE"], cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 0 and "generated" in result.stdout, result.stdout + result.stderr
    assert '"error"' not in server.log.read_text()


@pytest.mark.slow
@pytest.mark.parametrize(("trusted", "status"), [("", 429), ("127.0.0.1", 404)])
def test_only_a_trusted_proxy_can_name_the_client(launch_process, sqlite_url, trusted, status):
    server = launch_process(
        sqlite_url, HUSHMEAN_RATE_LIMIT="0.01", HUSHMEAN_TRUSTED_PROXIES=trusted
    ).wait_ready()
    replies = [
        server.anyone.get("/v1/studies/s", headers={"X-Forwarded-For": f"192.0.2.{n}"}) for n in (1, 2)
    ]
    assert [reply.status_code for reply in replies] == [404, status]


def test_the_images_health_check_goes_past_a_proxy(api):
    text = (Path(__file__).parents[2] / "Dockerfile").read_text()
    _, _, script = json.loads(re.search(r"HEALTHCHECK.*?CMD (\[.*?\])\n", text, re.S)[1])
    environment = {"http_proxy": f"http://127.0.0.1:{free_port()}"}

    def check(port):
        command = [sys.executable, "-c", script.replace("8000", str(port))]
        return subprocess.run(command, env=environment, capture_output=True).returncode

    assert (check(httpx.URL(api.url).port), check(free_port())) == (0, 1)


@pytest.mark.slow
def test_the_server_raises_its_limit_on_open_files(launch_process, sqlite_url):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (512, hard))
    try:
        server = launch_process(sqlite_url)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
    assert resource.prlimit(server.wait_ready().process.pid, resource.RLIMIT_NOFILE) == (
        min(hard, 65_536),
        hard,
    )
