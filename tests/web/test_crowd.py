"""Crowds of web and Python devices together, on a real server."""

import json
import subprocess
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from hushmean_client import Client
from tests.support.builders import PAPER
from tests.support.stats import FALSE_ALARM


class Crowd:
    """Each record is a value and the options of `record`."""

    def __init__(self, stack, api, clock, package, web_records, python_records):
        self._clock, self._clients = clock, []
        command = ["node", Path(__file__).with_name("crowd.mjs")]
        pipe = subprocess.PIPE
        self._node = stack.enter_context(subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True))
        self._setup = {
            "entry": (package / "dist" / "node.js").as_uri(),
            "url": api.url,
            "records": web_records,
        }
        for value, options in python_records:
            client = stack.enter_context(Client(api.url, ":memory:", 20, http=api.anyone, clock=clock))
            client.record("s", value, **options)
            self._clients.append(client)

    def sync(self):
        print(
            json.dumps(self._setup | {"now": self._clock().timestamp() * 1000}),
            file=self._node.stdin,
            flush=True,
        )
        outcomes = [client.sync("s") for client in self._clients] + json.loads(self._node.stdout.readline())
        assert set(outcomes) <= {"sent", "waiting", "done"}


@pytest.fixture
def run_study(api, clock, package):
    def run(web_records, python_records=(), locate=True, **spec):
        api.create(expected_users=len(web_records) + len(python_records), **spec)
        with ExitStack() as stack:
            crowd = Crowd(stack, api, clock, package, web_records, python_records)
            if locate:
                crowd.sync()
            if api.study()["state"] == "locating":
                api.advance()
            clock.skip(days=2)
            crowd.sync()
        return api.estimate(level=1 - FALSE_ALARM)

    return run


@pytest.mark.slow
@pytest.mark.parametrize("method", [{"locate": False}, PAPER], ids=["adaptive", "paper"])
def test_a_mixed_crowd_gives_the_mean_of_both(run_study, method):
    """The halves differ, so an estimate that had only one of them right would miss.

    The adaptive study skips round 1. Its few reports could show one half alone, and leave the interval wide.
    """
    values = np.random.default_rng(0).normal([[1], [5]], 0.3, size=(2, 300))
    records = [[(value, {}) for value in half] for half in values.tolist()]
    [estimate] = run_study(*records, epsilon=16, **method)["estimates"]
    assert 1.5 < estimate["ci_low"] <= values.mean() <= estimate["ci_high"] < 4.5


KINDS = {
    "vector": ({"columns": ["b", "a"]}, {"a": [1, 2], "b": [2, 3]}, {}),
    "paper vector": ({"columns": ["b", "a"], "noise": "bounded"} | PAPER, {"a": 1, "b": 2}, {}),
    "arms": ({"groups": ["old", "new"], "baseline": "old"}, 1, {"group": "new"}),
    "curve": ({"kind": "curve"}, 1, {"at": 1}),
    "paper curve": ({"kind": "curve"} | PAPER, 1, {"at": 0.3}),
    "percentiles": ({"kind": "percentiles", "percentiles": [50]}, [1, 2], {}),
    "share": ({"kind": "share", "bounds": None}, True, {}),
    "categories": ({"kind": "categories", "bounds": None, "categories": list("abcdef")}, "z", {}),
    "series": ({"period": "day", "periods": 1}, 1, {}),
    "sample": ({"sample": 1.0}, 1, {}),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_server_accepts_every_kind(run_study, kind):
    spec, value, options = KINDS[kind]
    reports = run_study([(value, options)] * 12, **spec)["reports"]
    assert sum(reports.values()) == (24 if "paper" in kind else 12)
