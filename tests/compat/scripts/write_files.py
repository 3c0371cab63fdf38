"""Wrote the databases, the web state and facts.json in ../fixtures/RELEASE. Only that release may run it:

python -m tests.support.released RELEASE tests/compat/scripts/write_files.py RELEASE
"""

import gzip
import json
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager, nullcontext
from datetime import timedelta
from functools import partial
from pathlib import Path
from unittest.mock import patch

import httpx

from hushmean_client import Client
from hushmean_server.app import create_app
from hushmean_server.run import serve_in_background
from hushmean_server.settings import Settings
from tests.compat import studies
from tests.compat.devices import list_charges, live_two_weeks, web_devices
from tests.compat.studies import FIXTURES, RECORDS, USERS, Clock, kind_of, make_reports, newer, spec_of

FOLDER = FIXTURES / sys.argv[1]
IS_FIRST = FOLDER.name == "2c8487b"


class Server:
    def __init__(self, http):
        self.http = http

    def get(self, path):
        return self.http.get(f"/v1/{path}").raise_for_status().json()

    def post(self, path, body=None):
        return self.http.post(f"/v1/{path}", json=body).raise_for_status().json()

    def answer(self, name, users, enrolments=None):
        """Returns the last report."""
        reports = make_reports(self.get(f"studies/{name}"), users)
        if enrolments:
            reports = [each | {"enrolment": token} for each, token in zip(reports, enrolments, strict=True)]
        results = self.post(f"studies/{name}/reports", {"reports": reports})["results"]
        assert all(result["status"] == "accepted" for result in results)
        return reports[-1]


def write_studies(server):
    counted = {}
    for name in studies.UNOPENED:
        server.post("studies", spec_of(name, opens_at="2030-02-01T00:00:00Z"))
    for name in studies.LOCATING + studies.MEASURING + studies.CLOSED:
        target = server.post("studies", spec_of(name))["opening"]["target"]
        counted[name] = server.answer(name, range(target - 10))
        if name not in studies.LOCATING:
            server.post(f"studies/{name}/advance")
            counted[name] = server.answer(name, range(USERS))
        if name in studies.CLOSED:
            server.post(f"studies/{name}/advance")
    server.post("studies", spec_of(studies.ENROLLED, enrolment=True))
    spent, unspent = server.post(f"studies/{studies.ENROLLED}/enrolments", {"count": 2})["tokens"]
    counted[studies.ENROLLED] = server.answer(studies.ENROLLED, range(1), [spent])
    return {"counted": counted, "enrolments": {"spent": spent, "unspent": unspent}}


def write_tokens(server):
    roles = {"reader": "reader", "enroller": "enroller", "revoked": "reader"}
    tokens = {label: server.post("tokens", {"role": role, "label": label}) for label, role in roles.items()}
    server.http.delete(f"/v1/tokens/{tokens['revoked']['id']}").raise_for_status()
    return {"tokens": tokens}


def write_newer_studies(server, clock):
    """It ends at the time that it began at. The weeks of a series in round 2 are over by then."""
    counted, began = {}, clock.now
    for name in newer("unopened"):
        server.post("studies", spec_of(name, opens_at="2030-02-01T00:00:00Z"))
    for name in newer("locating") + newer("measuring") + newer("closed"):
        clock.now -= timedelta(days=0 if name in newer("locating") else 15)
        study = server.post("studies", spec_of(name))
        if study["state"] == "locating":
            counted[name] = server.answer(name, range(study["opening"]["target"] - 10))
            if name in newer("locating"):
                continue
            server.post(f"studies/{name}/advance")
        clock.now = began
        counted[name] = server.answer(name, range(USERS))
        if name in newer("closed"):
            server.post(f"studies/{name}/advance")
    return counted


@contextmanager
def open_python(url, state, clock, fault=None):
    def lose(request_or_response):
        if getattr(request_or_response, "request", request_or_response).method == "POST":
            raise httpx.ReadError("lost")

    crash = patch("hushmean_client.assignment.Assignment.make_report", return_value=None)
    hooks = {fault: [lose]} if fault in ("request", "response") else {}
    with (
        httpx.Client(trust_env=False, event_hooks=hooks) as http,
        Client(url, state, 100, http=http, clock=clock) as client,
        crash if fault == "crash" else nullcontext(),
    ):
        yield client


def write_device(server, open_device, kinds):
    """`open_device` takes a clock and a fault. The two SDKs' devices meet the same studies."""

    def meet(name, fault=None, **fields):
        if fields and server.http.get(f"/v1/studies/{name}").status_code == 404:
            server.post("studies", spec_of(name, **fields))
        with open_device(Clock("2025-01-01T00:00Z"), fault) as device:
            device.record(name, **RECORDS[kind_of(name)])
            return device.sync(name)

    assert meet("measuring-adaptive-laplace-mean") == "sent"
    assert meet("measuring-paper-laplace-mean", "request") == "queued"
    assert meet("measuring-paper-bounded-mean", "response") == "queued"
    assert meet("halfway-paper-laplace-mean", epsilon=0.2) == "sent"
    assert meet("waiting-adaptive-laplace-mean", expected_users=10**7) == "waiting"
    clock = Clock()
    with open_device(clock, None) as device:
        for kind in kinds:
            device.record(f"held-paper-laplace-{kind}", **RECORDS[kind])
        if not IS_FIRST:
            device.record("held-adaptive-laplace-categories", **RECORDS["categories"])
            assert device.sync("measuring-adaptive-laplace-sampled") in ("waiting", "done")
            assert device.sync(studies.BEGUN_SERIES) == "waiting"
            live_two_weeks([device], studies.BEGUN_SERIES, clock)
    if not IS_FIRST:
        meet("measuring-adaptive-laplace-share", "crash")
    with open_device(clock, None) as device:
        return list_charges(device)


def write_web(server, url, state):
    package = Path("client/web").resolve()
    (package / "node_modules").symlink_to(FIXTURES.parents[2] / "client/web/node_modules")
    subprocess.run(["node", "build.js"], cwd=package, check=True)
    with web_devices(package, "kept") as open_web:
        ledger = write_device(server, lambda *rest: closing(open_web(url, state, *rest)), ["mean"])
    stored = json.loads(state.read_text())["state"]
    [period] = [each["period"] for each in stored["studies"] if "period" in each]
    return {"ledger": ledger, "slot": stored["slot"], "period": period}


def read_draws(state):
    with closing(sqlite3.connect(state)) as connection:
        [(slot, period)] = connection.execute("SELECT slot, period FROM device, periods")
    return {"slot": slot, "period": period}


def keep(file):
    if file.suffix == ".db":
        with closing(sqlite3.connect(file)) as connection:
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    (FOLDER / f"{file.name}.gz").write_bytes(gzip.compress(file.read_bytes(), mtime=0))


with tempfile.TemporaryDirectory() as scratch:
    database, device = Path(scratch, "server.db"), Path(scratch, "device.db")
    clock = Clock()
    app = create_app(Settings(f"sqlite:///{database}", "admin", 0), clock)
    with (
        serve_in_background(app) as url,
        httpx.Client(base_url=url, headers={"Authorization": "Bearer admin"}, trust_env=False) as http,
    ):
        server = Server(http)
        facts = write_studies(server) | write_tokens(server)
        if not IS_FIRST:
            facts["counted"] |= write_newer_studies(server, clock)
            server.post("studies", spec_of(studies.BEGUN_SERIES))
            server.post(f"studies/{studies.BEGUN_SERIES}/advance")
            facts["web"] = write_web(server, url, Path(scratch, "web.json"))
            keep(Path(scratch, "web.json"))
        facts["ledger"] = write_device(server, partial(open_python, url, device), studies.KINDS)
        facts |= {} if IS_FIRST else read_draws(device)
        listed = server.get("studies?limit=100&features=percentiles,share,categories,periods,sample")
        facts["studies"] = {study["name"]: study for study in listed["studies"]}
        documents = {name: server.get(f"studies/{name}/estimate") for name in facts["studies"]}
    facts["reports"] = {name: document["reports"] for name, document in documents.items()}
    facts["paper_estimates"] = {
        name: {each["name"]: [each["value"], each["std_error"]] for each in document["estimates"]}
        for name, document in documents.items()
        if "-paper-" in name and document["estimates"]
    }
    keep(database)
    keep(device)
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in facts.items()]
    (FOLDER / "facts.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
