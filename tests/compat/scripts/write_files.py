"""Wrote the server database, the device file and facts.json in ../fixtures. Only the release may run it:

python -m tests.support.released tests/compat/scripts/write_files.py
"""

import gzip
import json
import sqlite3
import tempfile
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import httpx

from hushmean_client import Client
from hushmean_server.app import create_app
from hushmean_server.run import serve_in_background
from hushmean_server.settings import Settings
from tests.compat import studies
from tests.compat.studies import FIXTURES, RECORDS, USERS, make_reports, spec_of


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


def write_device(server, url, state):
    def lose(request_or_response):
        if getattr(request_or_response, "request", request_or_response).method == "POST":
            raise httpx.ReadError("lost")

    def sync(name, lost=None, **fields):
        if fields:
            server.post("studies", spec_of(name, **fields))
        with (
            httpx.Client(trust_env=False, event_hooks={lost: [lose]} if lost else {}) as http,
            Client(url, state, 100, http=http, clock=lambda: datetime(2025, 1, 1, tzinfo=UTC)) as client,
        ):
            client.record(name, **RECORDS["mean"])
            return client.sync(name)

    assert sync("measuring-adaptive-laplace-mean") == "sent"
    assert sync("measuring-paper-laplace-mean", lost="request") == "queued"
    assert sync("measuring-paper-bounded-mean", lost="response") == "queued"
    assert sync("halfway-paper-laplace-mean", epsilon=0.2) == "sent"
    assert sync("waiting-adaptive-laplace-mean", expected_users=10**7) == "waiting"
    with Client(url, state, 100) as client:
        for kind, record in RECORDS.items():
            client.record(f"held-paper-laplace-{kind}", **record)
        ledger = [
            [
                each.study,
                each.round,
                str(each.epsilon),
                each.charged_at.isoformat(),
                each.status,
                each.report.decode(),
            ]
            for each in client.ledger()
        ]
    return {"ledger": ledger}


def keep(file):
    with closing(sqlite3.connect(file)) as connection:
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    (FIXTURES / f"{file.name}.gz").write_bytes(gzip.compress(file.read_bytes(), mtime=0))


with tempfile.TemporaryDirectory() as scratch:
    database, device = Path(scratch, "server.db"), Path(scratch, "device.db")
    app = create_app(Settings(f"sqlite:///{database}", "admin", 0), lambda: datetime(2030, 1, 1, tzinfo=UTC))
    with (
        serve_in_background(app) as url,
        httpx.Client(base_url=url, headers={"Authorization": "Bearer admin"}, trust_env=False) as http,
    ):
        server = Server(http)
        facts = write_studies(server) | write_tokens(server) | write_device(server, url, device)
        facts["studies"] = {study["name"]: study for study in server.get("studies?limit=100")["studies"]}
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
    (FIXTURES / "facts.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
