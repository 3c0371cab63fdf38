"""SIGKILL under mixed load: python -m benchmarks.kills [--postgres] [--quick]

Devices poll, and send reports singly and in batches, retrying until each is acknowledged. Meanwhile studies
are created, moved through both rounds and deleted. Every study's tallies must end as exactly what was
acknowledged, and no device may be shown a study going backwards or with two broadcasts. Devices also send a
metric's starts and reports while its file keeps changing, and those must add up in the same way.
"""

import itertools
import json
import random
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import httpx

from benchmarks.load import make_parser, open_database
from benchmarks.report import Target, print_targets
from hushmean.protocol.report import WIRE_ZERO
from tests.support.builders import PAPER, bits_report, spec_json, value_report
from tests.support.cells import PROMPT, answer, make_start
from tests.support.servers import ServerProcess, wait_until

DEVICES = 6
STATES = ("locating", "measuring", "closed")
MOST_STEPS = 1_000_000


def insist(http: httpx.Client, method: str, path: str, body: object = None) -> httpx.Response:
    def attempt() -> httpx.Response | None:
        with suppress(httpx.TransportError):
            response = http.request(method, path, json=body)
            return None if response.status_code == 503 else response
        time.sleep(0.1)
        return None

    return wait_until(attempt, seconds=300)


class Crowd:
    """The load, with its own account of what the server acknowledged and showed."""

    def __init__(self, server: ServerProcess) -> None:
        self.server, self.stopping, self.lock = server, threading.Event(), threading.Lock()
        self.totals: dict[str, Counter[str]] = defaultdict(Counter)
        self.broadcasts: dict[str, set[str]] = defaultdict(set)
        self.events: Counter[str] = Counter()
        self.tracked: Counter[str] = Counter()
        # Closing drops a study's ids, after which a retry cannot learn whether it was counted.
        self.sending: Counter[str] = Counter()
        self.retired: set[str] = set()

    def be_device(self, seed: int) -> None:
        chance, seen = random.Random(seed), defaultdict(int)
        with httpx.Client(base_url=self.server.url, trust_env=False, timeout=60) as http:
            for _ in itertools.takewhile(lambda _: not self.stopping.is_set(), range(MOST_STEPS)):
                studies = insist(http, "GET", "/v1/catalogue").raise_for_status().json()["studies"]
                if not (names := [each["name"] for each in studies if each["name"] != "passing"]):
                    continue
                study = insist(http, "GET", f"/v1/studies/{chance.choice(names)}").raise_for_status().json()
                for each in (*studies, study):
                    self._check(each, seen)
                (self._track if study["metric"] else self._report)(http, study, chance)

    def be_admin(self) -> None:
        http = self.server.admin
        for number in itertools.takewhile(lambda _: not self.stopping.is_set(), range(MOST_STEPS)):
            budget, metric = {"epsilon": 1, "reports": 99, "per": "week"}, PROMPT | {"title": f"m{number}"}
            insist(
                http, "PUT", "/v1/metrics", {"budget": budget, "metrics": {"m": metric}}
            ).raise_for_status()
            for name in (f"s{number}", "passing"):
                created = insist(
                    http, "POST", "/v1/studies", spec_json(name=name, expected_users=300, **PAPER)
                )
                assert created.status_code in (201, 409), created.text
            assert insist(http, "DELETE", "/v1/studies/passing").status_code in (204, 404)
            wait_until(lambda n=number: self.stopping.is_set() or self.totals[f"s{n}"]["round 2"] > 300, 600)
            if number:
                self._close(f"s{number - 1}")

    def _close(self, name: str) -> None:
        with self.lock:
            self.retired.add(name)
        wait_until(lambda: not self.sending[name], 300)
        assert insist(self.server.admin, "POST", f"/v1/studies/{name}/advance?round=2").status_code in (
            200,
            409,
        )

    def _check(self, study: dict[str, Any], seen: dict[str, int]) -> None:
        name, stage = study["name"], STATES.index(study["state"])
        with self.lock:
            self.events["backwards"] += stage < seen[name]
            if study["broadcast"]:
                self.broadcasts[name].add(json.dumps(study["broadcast"]))
        seen[name] = stage

    def _track(self, http: httpx.Client, study: dict[str, Any], chance: random.Random) -> None:
        cell, count = study["metric"]["cells"][-1]["cell"], chance.choice([1, 1, 50])
        question = insist(http, "GET", f"/v1/studies/m/cells/{cell}").raise_for_status().json()
        batches = {
            "starts": [make_start(cell) for _ in range(count)],
            "reports": answer(question, [chance.gauss(50, 5) for _ in range(count)], chance.getrandbits(32)),
        }
        for route, batch in batches.items():
            reply = insist(http, "POST", f"/v1/studies/m/{route}", {route: batch}).raise_for_status()
            assert all(result["status"] != "rejected" for result in reply.json()["results"]), reply.text
            with self.lock:
                self.tracked[route] += count

    def _report(self, http: httpx.Client, study: dict[str, Any], chance: random.Random) -> None:
        name = study["name"]
        with self.lock:
            self.events["reads"] += 2
            if name in self.retired:
                return
            self.sending[name] += 1
        reports = [
            value_report(chance.randrange(-500, 500))
            if study["broadcast"]
            else bits_report(bits=f"{chance.getrandbits(5):05b}")
            for _ in range(chance.choice([1, 1, 50]))
        ]
        reply = insist(http, "POST", f"/v1/studies/{name}/reports", {"reports": reports}).raise_for_status()
        with self.lock:
            self.sending[name] -= 1
            for report, result in zip(reports, reply.json()["results"], strict=True):
                assert result.get("code") in (None, "wrong_round"), result
                self.events[result["status"]] += 1
                if result["status"] != "rejected":
                    self.totals[name].update(describe_report(report))


def describe_report(report: dict[str, Any]) -> dict[str, int]:
    if report["round"] == 1:
        return {"round 1": 1} | {f"bit {index}": int(bit) for index, bit in enumerate(report["bits"])}
    value = report["values"][0] - WIRE_ZERO
    return {"round 2": 1, "sum": value, "squares": value**2}


def describe_stored(server: ServerProcess, name: str) -> Counter[str]:
    stored: Counter[str] = Counter()
    for cell, tally in server.tallies(name).items():
        stored[f"round {cell.round}"] += tally.count
        if cell.round == 1:
            stored.update({f"bit {index}": ones for index, ones in enumerate(tally.sums)})
        else:
            stored.update(sum=tally.sums[0], squares=tally.squares[0])
    return stored


def kill_under_load(crowd: Crowd, kills: int) -> None:
    chance = random.Random(0)
    with ThreadPoolExecutor(DEVICES + 1) as pool:
        jobs = [pool.submit(crowd.be_admin), *(pool.submit(crowd.be_device, seed) for seed in range(DEVICES))]
        try:
            for _ in range(kills):
                goal = crowd.events["accepted"] + 50
                wait_until(
                    lambda goal=goal: crowd.events["accepted"] > goal or any(job.done() for job in jobs)
                )
                if any(job.done() for job in jobs):
                    break
                time.sleep(chance.uniform(0, 0.4))  # Long enough for the cache to be renewed, at times.
                crowd.server.restart()
        finally:
            crowd.stopping.set()
        for job in jobs:
            job.result()


def main() -> int:
    options = make_parser(__doc__).parse_args()
    kills = 3 if options.quick else 200
    with (
        open_database(options) as database_url,
        tempfile.TemporaryDirectory() as folder,
        closing(ServerProcess(database_url, Path(folder))) as server,
    ):
        try:
            crowd = Crowd(server.launch().wait_ready())
            kill_under_load(crowd, kills)
            wrong = sum(describe_stored(server, name) != totals for name, totals in crowd.totals.items())
            metric = server.estimate("m")
        finally:
            server.kill()
    events, forked = crowd.events, sum(len(each) > 1 for each in crowd.broadcasts.values())
    return print_targets(
        [
            Target("kills", kills),
            Target("studies", len(crowd.totals)),
            Target("reads", events["reads"]),
            Target("reports acknowledged", events["accepted"] + events["duplicate"], least=1),
            Target("of those, stored before a kill and sent again", events["duplicate"]),
            Target("studies whose tallies differ from what was acknowledged", wrong, most=0),
            Target("starts acknowledged", crowd.tracked["starts"], least=1),
            Target("starts lost or counted twice", abs(metric["started"] - crowd.tracked["starts"]), most=0),
            Target(
                "a metric's reports lost or counted twice",
                abs(metric["reports"]["round2"] - crowd.tracked["reports"]),
                most=0,
            ),
            Target(
                "studies shown going backwards, or with two broadcasts", events["backwards"] + forked, most=0
            ),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
