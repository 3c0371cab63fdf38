"""Rule 9: the server sees who started and when they are online, and nothing else outside ε."""

import random
import time
from datetime import timedelta
from unittest.mock import patch

import httpx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hushmean_client import Outcome
from hushmean_client.private.report import Assignment
from hushmean_client.sync.uploader import Schedule
from tests.support.builders import locating
from tests.support.mock_metrics import MockMetrics, metrics_file
from tests.support.servers import Clock, wait_until

BUYS = {"start": "launch", "event": "buy"}
FILE = metrics_file(
    epsilon=1,
    reports=12,
    count=BUYS | {"per_user": "count", "period": "week", "bounds": [0, 3]},
    spend=BUYS | {"per_user": "sum", "period": "day", "window": "30m", "bounds": [0, 9]},
    typical=BUYS
    | {"per_user": "random", "default": 0, "period": "week", "bounds": [0, 9], "percentiles": [50]},
    kind=BUYS
    | {"per_user": "last", "default": "none", "period": "day", "window": "visit", "categories": ["a"]},
    load={"start": "launch", "per_user": "mean", "period": "day", "window": "0s", "bounds": [0, 9]},
    funnel={"start": "launch", "steps": ["cart", "buy"], "period": "week"},
    test={"start": "saw", "event": "buy", "per_user": "any", "window": "2d", "groups": ["old", "new"]},
)
VALUES = st.sampled_from([None, 0, 1.5, -1e100, 10**400, True, "a", "", "暗" * 400, "12"])
PRIVATE = st.lists(st.tuples(st.sampled_from(["buy", "cart", "unknown", "forget"]), VALUES), max_size=3)
PUBLIC = st.sampled_from(["launch", "launch", "saw", "sync", "sync", "restart", "nothing"])
HOURS = st.sampled_from([0, 0, 1, 30, 24 * 7, 24 * 50, -30, -24 * 50])
HISTORIES = st.lists(
    st.tuples(HOURS, PUBLIC, st.tuples(VALUES, VALUES), st.tuples(PRIVATE, PRIVATE)), min_size=6, max_size=14
)


def lie(server, seed):
    """A reply may be a failure, a stall, another kind of question, or one with a threshold or a calendar."""
    generator = random.Random(seed)

    def alter(path, document):
        choice = generator.randrange(8)
        if choice == 0:
            return httpx.Response(generator.choice([404, 409, 410, 503]))
        if choice == 1 and "results" in document:
            return {"results": [{"status": "rejected", "code": "not_open"}]}
        if choice in (2, 3) and "study" in document:
            study = server.questions[generator.choice(["count", "typical", "kind", "load"])]
            name = document["study"]["name"]
            extra = generator.choice([{}, {"min_observations": 2}, {"period": 60, "periods": 1}])
            return document | {
                "study": study | {"name": name, "spec": study["spec"] | {"name": name} | extra}
            }
        return document

    server.alter = alter


def live(history, twin, lying, state, use_uploader):
    """What the server sees of one of two devices: each request's time, path and size."""
    clock, rests = Clock(), []
    server = MockMetrics(FILE, clock)
    if lying is not None:
        lie(server, lying)

    def launch():
        client = server.client(state)
        if use_uploader:
            # One turn of the uploader for each wake or timer, on this thread, so that the order is exact.
            client.schedule = Schedule(300, lambda: clock.now.timestamp())
            client._rest = rests.append
        return client

    def upload(client):
        client._run(client._upload_while_due(client.schedule))
        rests.append(client.schedule.pause())

    draws = random.Random(1)
    with (
        patch("hushmean_client.device.stretches.secrets", randbelow=draws.randrange),
        patch("hushmean_client.sync.uploader.secrets", randbelow=draws.randrange),
        # The question is drawn before the value is looked at, and its number may have one digit or two.
        patch("hushmean.mechanisms.randomness.SystemSource.sample_below", fixed_question),
    ):
        client = launch()
        for hours, public, values, private in history:
            clock.skip(hours=hours)
            for event, value in private[twin]:
                client.forget("count") if event == "forget" else client.track(event, value)
            if public in ("launch", "saw"):
                client.track(public, values[twin], group="new")
            elif public == "sync":
                upload(client) if use_uploader else client.sync_all()
            elif public == "restart":
                client.close()
                client = launch()
            if use_uploader and not client._wake.empty():
                client._wake.get()
                upload(client)
        client.close()
    return [(time, path, len(body)) for time, path, body in server.log], rests


def fixed_question(_, bound, count):

    return np.full(count, bound // 2)


@pytest.mark.parametrize("examples", [6, pytest.param(80, marks=pytest.mark.slow)])
def test_private_events_change_no_request(examples, tmp_path_factory, caplog):
    reports = []

    @settings(max_examples=examples, derandomize=True, deadline=None, database=None)
    @given(HISTORIES, st.none() | st.integers(0, 99), st.booleans())
    def check(history, lying, use_uploader):
        seen = []
        for twin in (0, 1):
            caplog.clear()
            state = tmp_path_factory.mktemp("twin") / "state"
            seen.append((*live(history, twin, lying, state, use_uploader), caplog.messages))
        assert seen[0] == seen[1]
        reports.extend(path for _, path, _ in seen[0][0] if path.endswith("reports"))

    check()
    assert len(reports) > examples


def test_only_a_start_wakes_the_real_uploader(clock):
    server = MockMetrics(metrics_file(m=FILE["metrics"]["count"]), clock)
    with server.client() as client:
        client.start_uploader(3600)
        client.track("buy")
        client.track("launch")
        wait_until(lambda: server.sent("starts"))
        for event in ("buy", "launch", "buy"):
            client.track(event)
        time.sleep(0.1)
    assert [path for _, path, _ in server.log] == ["/v1/catalogue", "/v1/studies/m/starts"]


@pytest.mark.parametrize("buys", [0, 1, 500])
def test_a_study_with_a_threshold_learns_nothing_from_a_client_with_metrics(clock, buys):
    server = MockMetrics(metrics_file(m=FILE["metrics"]["count"]), clock)
    bait = locating(name="m", kind="share", bounds=None, min_observations=2).model_dump(mode="json")
    server.alter = lambda *_: {"studies": [bait], "closed": []}
    with server.client() as client:
        for event in ["launch"] + ["buy"] * buys:
            client.track(event)
        clock.skip(days=7)
        assert (client.sync_all(), client.spent()) == ({"m": Outcome.REFUSED}, 0)
    assert {path for _, path, _ in server.log} == {"/v1/catalogue"}


def test_a_client_without_metrics_refuses_one_at_no_cost(clock):
    with MockMetrics(FILE, clock).client(metrics=None) as client:
        client.record("count", 1)
        assert (client.sync("count"), client.spent()) == (Outcome.REFUSED, 0)
        assert "metrics=" in client.reason("count")


@pytest.mark.parametrize(
    "change",
    [
        {"epsilon": 2},
        {"groups": ["a", "b"]},
        {"columns": ["value"]},
        {"method": "paper", "tau": 1},
        {"enrolment": True},
    ],
    ids=str,
)
def test_a_question_that_is_not_the_apps_is_not_answered(clock, change):
    server = MockMetrics(metrics_file(load=FILE["metrics"]["load"]), clock)
    server.questions["load"]["spec"] |= change
    with server.client() as client:
        client.track("launch", 1)
        assert client.sync("load") is Outcome.REFUSED
        assert client.spent() == 0


@pytest.mark.parametrize("change", [{"window": "1s"}, {"per_user": "last"}, {"period": "week"}], ids=str)
def test_a_device_is_silent_on_another_version_of_a_metric(clock, change):
    server = MockMetrics(metrics_file(m=FILE["metrics"]["load"] | change), clock)
    with server.client(metrics=metrics_file(m=FILE["metrics"]["load"])) as client:
        client.track("launch", 1)
        assert client.sync_all() == {"m": Outcome.REFUSED}
    assert server.sent("starts") == server.sent("reports") == []


def test_a_new_revision_or_a_reopened_cell_gets_no_second_report(clock):
    server = MockMetrics(metrics_file(m=FILE["metrics"]["load"]), clock)
    with server.client() as client:
        for days in (0, 400, -400):
            clock.skip(days=days)
            client.track("launch", 1)
            client.sync_all()
            server.alter = lambda _, document: document | {"revision": 2, "layout": 2}
    assert [each["cell"] for each in server.sent("reports")] == ["2030-01-01", "2031-02-05"]
    assert len({each["id"] for each in server.sent("starts") + server.sent("reports")}) == 4


def test_after_a_crash_the_stored_question_is_answered_and_a_retry_is_the_same_bytes(clock, tmp_path):
    server = MockMetrics(metrics_file(m=FILE["metrics"]["load"]), clock)
    with server.client(tmp_path / "state", timeout=5) as client:
        client.track("launch", 1)
        with patch.object(Assignment, "make_report", side_effect=KeyboardInterrupt):
            with pytest.raises(KeyboardInterrupt):
                client.sync_all()
            assert [entry.status for entry in client.ledger()] == ["charged"]
        server.alter = lambda path, document: httpx.Response(503) if "/m/" in path else document
    with server.client(tmp_path / "state") as client:
        server.alter = lambda _, document: document | {"layout": 2}
        assert (client.sync_all(), client.spent()) == ({"m": Outcome.SENT}, 20)
    first, second = server.sent("reports")
    assert first == second and first["layout"] == 1


def test_a_start_that_never_settles_is_given_up(clock):
    server = MockMetrics(metrics_file(m=FILE["metrics"]["test"] | {"window": "100d"}, per="month"), clock)
    server.alter = lambda path, document: httpx.Response(503) if path.endswith("starts") else document
    with server.client() as client:
        client.track("saw", group="new")
        for _ in range(10):
            client.sync_all()
            clock.skip(days=7)
    times = [time for time, path, _ in server.log if path.endswith("starts")]
    assert timedelta(days=28) <= times[-1] - times[0] <= timedelta(days=37)


def test_closing_waits_no_longer_than_the_timeout_and_loses_nothing(clock, tmp_path):
    server = MockMetrics(metrics_file(**FILE["metrics"]), clock)
    server.alter = lambda path, document: time.sleep(0.2 * path.endswith("starts")) or document
    with server.client(tmp_path / "state", timeout=0.3) as client:
        client.track("launch", 1)
    assert len(server.sent("starts")) <= 2
    server.alter = lambda _, document: document
    server.client(tmp_path / "state").close()
    assert len({each["id"] for each in server.sent("starts")}) == 6
