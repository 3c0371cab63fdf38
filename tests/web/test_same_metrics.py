"""Both SDKs live through the same random events, and must hold, draw, send and spend alike.

The server's replies are those that the Python SDK got. Each draw for a cell is its middle outcome.
"""

import json
import random
from datetime import datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest

from hushmean_client import PeriodCap
from hushmean_client.device import stretches
from tests.support.mock_metrics import MockMetrics, metrics_file
from tests.support.servers import Clock
from tests.web.building import build, run

NUMBERS = {"bounds": [0, 10]}
VALUES = [
    {"per_user": "count"} | NUMBERS,
    {"per_user": "mean", "percentiles": [50]} | NUMBERS,
    {"event": "buy", "per_user": "any"},
    {"event": "buy", "per_user": "sum"} | NUMBERS,
    {"event": "buy", "per_user": "mean", "default": 3} | NUMBERS,
    {"event": "buy", "per_user": "last", "default": "none", "categories": ["none", "gift", "true"]},
    {"steps": ["cart", "buy"]},
]
GAPS = [0, 0, 0, 60, 1800, 1800, 86_400, 86_400, 7 * 86_400, 40 * 86_400, -3600, -3 * 86_400]
MISHAPS = [None] * 12 + ["down", "early", "rejected", "closed", "no question", "too late", "unlisted", "lie"]
PYTHON_NAMES = {"syncAll": "sync_all", "optOut": "opt_out", "optIn": "opt_in"}


def draw_metric(rng):
    period = rng.choice(["day", "week", "month", None])
    window = rng.choice(["0s", "30m", "7d", "visit", *[None] * 3 * bool(period)])
    fields = {"period": period, "window": window, "groups": rng.choice([None, ["a", "b"]])}
    given = {"start": rng.choice(["launch", "view"]), "weight": rng.choice([1, 1, 0.3, 20])} | fields
    return {name: value for name, value in given.items() if value} | rng.choice(VALUES)


def draw_file(rng, earlier):
    metrics = {name: (rng.random() < 0.8 and earlier.get(name)) or draw_metric(rng) for name in "xyz"}
    return metrics_file(2, rng.choice([2, 6, 1000]), rng.choice(["week", "quarter", "quarter"]), **metrics)


def draw_steps(rng):
    file, now, steps = draw_file(rng, {}), Clock().now.timestamp(), []
    for _ in range(50):
        event, value = (
            rng.choice(["launch", "view", "cart", "buy"]),
            rng.choice([None, 1, 7.5, 99, "gift", True]),
        )
        calls = [["track", event, value, {"group": rng.choice(["a", "b", "c"])}]] * 14
        calls += [["syncAll"]] * 7 + [["sync", "x"], ["forget", "y"], ["launch", file]]
        call = rng.choice(calls) if steps else ["launch", file]
        if steps and rng.random() < 0.04:
            call = rng.choice([["optOut"], ["launch", file := draw_file(rng, file["metrics"])]])
        if steps[-3:-2] and steps[-3]["call"] == ["optOut"]:
            call = ["optIn"]
        now += rng.choice(GAPS) * (rng.random() < 0.6)
        steps.append({"now": now, "call": call, "mishap": rng.choice(MISHAPS), "replies": {}})
    return steps


def spoil(mishap, path, document):
    """The status and the reply."""
    if mishap == "down" or (mishap == "no question" and "/cells/" in path):
        return 503, None
    if mishap in ("early", "rejected") and "results" in document:
        return 200, {
            "results": [{"status": "rejected", "code": "not_open" if mishap == "early" else "closed"}]
        }
    if mishap in ("early", "too late") and "/cells/" in path:
        return 409 if mishap == "early" else 410, None
    if mishap == "closed" and "studies" in document:
        return 200, {"studies": document["studies"][1:], "closed": ["x"]}
    if mishap == "unlisted" and "studies" in document:
        document["studies"][0]["metric"]["cells"] = []
    if mishap == "lie" and "layout" in document:
        document = json.loads(json.dumps(document).replace('"epsilon": 2.0', '"epsilon": 3.0', 2))
        document["definition"]["epsilon"] = 2.0
    return 200, document


def live_in_python(steps, options, state):
    def alter(path, document):
        status, reply = step["replies"][path] = spoil(step["mishap"], path, document)
        return httpx.Response(status, json=reply)

    clock, client, trace = Clock(), None, []
    server = MockMetrics(steps[0]["call"][1], clock)
    server.alter, cap = alter, options.get("periodCap")
    caps = {"max_epsilon": options["maxEpsilon"]} if "maxEpsilon" in options else {}
    caps |= {"period_cap": PeriodCap(cap["epsilon"], timedelta(seconds=cap["period"]))} if cap else {}
    for step in steps:
        clock.now, server.log = datetime.fromtimestamp(step["now"], clock.now.tzinfo), []
        result, (name, *values) = None, step["call"]
        if name == "launch":
            if client:
                client.close()
            if step["mishap"] != "lie":  # Or the server keeps an earlier version.
                server.apply(values[0])
            client = server.client(state, metrics=values[0], **caps)
        else:
            keywords = values.pop() if name == "track" else {}
            result = getattr(client, PYTHON_NAMES.get(name, name))(*values, **keywords)
        held = {
            name: (each.value, each.group, each.due_at) for name, each in client.preview().metrics.items()
        }
        trace.append(outline(step, result, [each[1:] for each in server.log], client.spent(), held))
    step = step | {"replies": {}}
    client.close()
    return trace


def outline(step, result, requests, spent, held):
    """All but the ids and the noise."""

    def is_recent(value, group, due_at):
        return due_at.timestamp() > step["now"] - 21 * 86_400 if due_at else value is not None

    def read(body):
        [[sent]] = json.loads(body).values()
        return {name: None if name in ("id", "part", "bits", "values") else sent[name] for name in sent}

    # The two erase a closed cell's value at different moments.
    held = {name: each for name, each in held.items() if is_recent(*each)}
    outcome = result if step["call"][0].startswith("sync") else None
    return outcome, [(path, (body and read(body)) or None) for path, body in requests], float(spent), held


def outline_web(step, result, requests, spent, preview):
    def read(value, group, due_at):
        return value and pytest.approx(value), group, due_at and datetime.fromisoformat(due_at)

    held = {name: read(*each.values()) for name, each in preview["metrics"].items()}
    return outline(step, result, requests, spent, held)


@pytest.mark.slow
def test_both_sdks_decide_alike(tmp_path, monkeypatch):
    package = build(tmp_path / "package", ("device/stretches.ts", "sampleBelow(outcomes)", "(outcomes >> 1)"))
    monkeypatch.setattr(stretches, "secrets", SimpleNamespace(randbelow=lambda outcomes: outcomes >> 1))
    rng, histories, expected = random.Random(0), [], []
    for number in range(40):
        steps = draw_steps(rng)
        options = rng.choice([{}, {}, {"maxEpsilon": 5}, {"periodCap": {"epsilon": 4, "period": 86_400}}])
        expected.append(live_in_python(steps, options, tmp_path / f"{number}.db"))
        histories.append({"options": options | {"state": str(tmp_path / f"{number}.json")}, "steps": steps})
    script = tmp_path / "histories.json"
    script.write_text(json.dumps({"entry": (package / "dist" / "node.js").as_uri(), "histories": histories}))
    traces = json.loads(run("node", Path(__file__).with_name("metric-histories.mjs"), script))
    for number, (history, web, python) in enumerate(zip(histories, traces, expected, strict=True)):
        for place, step in enumerate(history["steps"]):
            assert outline_web(step, **web[place]) == python[place], (number, place, step["call"])
    assert sum(path.endswith("reports") for trace in expected for each in trace for path, _ in each[1]) > 50
