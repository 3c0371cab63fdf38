"""Both SDKs live through the same random histories, and must poll, answer, stay silent and spend alike.

Each of a device's own draws is given one possible result, so a history has one right trace.
"""

import json
import random
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import pytest

from hushmean_client import Client, PeriodCap
from tests.support.mock_server import URL
from tests.web.building import ROOT, run

DAY = 86_400
OPENS = datetime(2030, 1, 1, tzinfo=UTC)
VECTORS = {
    vector["study"]["name"]: vector
    for vector in json.loads((ROOT / "docs" / "vectors.json").read_text(encoding="utf-8"))
    if vector["study"]["spec"]["kind"] != "regression"
}
RESULTS = [{"status": "accepted"}] * 2 + [
    {"status": "rejected", "code": code} for code in ("not_open", "wrong_round", "closed")
]
PYTHON_NAMES = {"syncAll": "sync_all", "optOut": "opt_out", "optIn": "opt_in"}


def draw_history(vector, rng):
    base = vector["study"]
    spec = base["spec"] | {"name": "s", "period": None, "periods": None, "sample": rng.choice([None, 0.5])}
    if spec["method"] == "adaptive" and spec["kind"] != "curve" and rng.random() < 0.5:
        spec |= {"period": "day", "periods": 1, "opens_at": OPENS.isoformat()}
    value = dict.fromkeys(spec["columns"], 1) if spec["columns"] else vector.get("kept") or 1
    if rng.random() < 0.1:
        value = rng.choice(["a label", {"unknown": 1}])
    record = ["record", "s", value, {name: vector[name] for name in ("group", "at") if vector.get(name)}]
    calls = [record, ["sync", "s"], ["syncAll"]] * 6 + [["forget", "s"], ["optOut"], ["optIn"], ["optIn"]]
    changes = [{}] * 20 + [
        {"epsilon": spec["epsilon"] / 2},
        {"min_observations": 3},
        {"enrolment": True},
        {"sample": None},
        {"period": None, "periods": None},
        {"opens_at": (OPENS + timedelta(days=1)).isoformat()},
    ]
    rounds = ["locating"] * 5 * bool(base["opening"]["share"]) + ["measuring"] * 5 + ["closed"]
    slots = [list(range(64)), []][:: rng.choice([1, 1, -1])]
    now, steps = OPENS.timestamp() - rng.choice([0, 0, DAY / 8]), []
    for _ in range(16):
        now += DAY * rng.choice([0, 0, 0, 1 / 8, 1 / 8, 1, -1 / 2])
        opening = {
            "share": base["opening"]["share"] and rng.choice([1.0, 1e-30]),
            "slots": slots[rng.random() < 0.05],
        }
        study = base | {
            "name": "s",
            "spec": spec | rng.choice(changes),
            "state": rng.choice(rounds),
            "accepting": rng.random() < 0.8,
            "opening": base["opening"] | opening,
            "periods_ended": int(rng.random() < 0.7),
        }
        replies = {
            "/v1/catalogue": {"studies": [study], "closed": []},
            "/v1/studies/s": study,
            "/v1/studies/s/reports": {"results": [rng.choice(RESULTS)]},
        }
        replies = {path: [rng.choice([200] * 10 + [404, 503]), reply] for path, reply in replies.items()}
        steps.append({"now": now, "replies": replies, "call": rng.choice(calls)})
    caps = [{}, {"maxEpsilon": spec["epsilon"] * 0.75}, {"periodCap": {"epsilon": 1, "period": DAY}}]
    return {"options": rng.choice(caps), "steps": steps}


def live_in_python(options, steps):
    def handle(request):
        requests.append([request.url.path, request.content])
        status, reply = step["replies"][request.url.path]
        return httpx.Response(status, json=reply)

    cap, trace = options.get("periodCap"), []
    with Client(
        URL,
        ":memory:",
        options.get("maxEpsilon", 4),
        period_cap=cap and PeriodCap(cap["epsilon"], timedelta(seconds=cap["period"])),
        clock=lambda: datetime.fromtimestamp(step["now"], UTC),
        http=httpx.Client(transport=httpx.MockTransport(handle)),
    ) as client:
        for step in steps:
            requests, (name, *values) = [], step["call"]
            keywords = values.pop() if name == "record" else {}
            result = getattr(client, PYTHON_NAMES.get(name, name))(*values, **keywords)
            trace.append([result, float(client.spent()), requests])
    return trace


def strip_noise(step, result, spent, requests):
    def read(body):
        [report] = json.loads(body)["reports"]
        return report["round"], report["stratum"], report["waited"], sorted(report)

    outcome = result if step["call"][0].startswith("sync") else None
    return step["call"], outcome, spent, [(path, read(body) if body else None) for path, body in requests]


@pytest.mark.slow
@pytest.mark.parametrize("name", VECTORS)
def test_both_sdks_decide_alike(package, tmp_path, name):
    rng, script = random.Random(name), tmp_path / "histories.json"
    histories = [draw_history(VECTORS[name], rng) for _ in range(30)]
    script.write_text(json.dumps({"entry": (package / "dist" / "node.js").as_uri(), "histories": histories}))
    traces = json.loads(run("node", Path(__file__).with_name("histories.mjs"), script))
    for history, trace in zip(histories, traces, strict=True):
        for step, web, python in zip(history["steps"], trace, live_in_python(**history), strict=True):
            assert strip_noise(step, *web) == strip_noise(step, *python)
