"""A series: one period a device, whatever either clock or the server says."""

import json
from collections import Counter
from contextlib import closing
from datetime import timedelta
from unittest.mock import patch

import httpx
import pytest

from hushmean_client import Client, Outcome
from hushmean_server.app import create_app
from hushmean_server.run import serve_in_background
from hushmean_server.settings import Settings
from tests.support.builders import locating, measuring
from tests.support.mock_server import MockCatalogue, MockServer, held
from tests.support.servers import TOKEN, Api, Clock
from tests.support.stats import assert_rate

WEEKLY = {"period": "week", "periods": 4, "opens_at": Clock().later()}


def weekly(ended=0, **fields):
    study = locating(kind="share", bounds=None, **WEEKLY | fields)
    return study.model_copy(update={"periods_ended": ended})


def meet(client, period):
    with patch("hushmean_client.device.periods.secrets", randbelow=lambda _: period):
        return client.sync("s")


def test_the_period_is_drawn_uniformly(clock):
    server, devices = MockServer(weekly()), 200
    reasons = Counter()
    for _ in range(devices):
        with server.client(clock=clock) as client:
            client.sync("s")
            reasons[client.reason("s")] += 1
    assert len(reasons) == 4
    for count in reasons.values():
        assert_rate(count, devices, 1 / 4)


def test_only_its_own_period_is_kept_and_filed_under_its_group(clock):
    server = MockServer(weekly(4, groups=["a", "b"]))
    with server.client(clock=clock) as client:
        client.record("s", 0.9, group="b")
        assert (meet(client, 1), held(client)) == (Outcome.WAITING, None)
        for seconds, value in ((604_799, 0.9), (1, 0.2), (604_799, 0.4), (1, 0.9)):
            assert client.sync("s") is Outcome.WAITING
            clock.skip(seconds=seconds)
            client.record("s", value, group="b")
        assert (held(client).count, held(client).means[0]) == (2, pytest.approx(0.3))
        assert client.sync("s") is Outcome.SENT
    assert server.reports[0]["stratum"] == 1 * 2 + 1


@pytest.mark.parametrize(("days", "outcome"), [((7, 13), "sent"), ((6, 13), "done"), ((7, 14), "done")])
def test_records_from_weeks_offline_count_only_if_all_fall_in_the_period(clock, days, outcome):
    start = clock.now
    with MockServer(weekly(4)).client(clock=clock) as client:
        for day in days:
            clock.now = start + timedelta(days=day)
            client.record("s", True)
        clock.skip(weeks=10)
        assert meet(client, 1) == outcome


@pytest.mark.parametrize("observations", [0, 1])
def test_a_device_with_too_little_from_its_period_never_draws_again(clock, observations):
    server = MockServer(weekly(4, min_observations=2))
    with server.client(clock=clock) as client:
        meet(client, 0)
        client.record("s", [True] * observations)
        for _ in range(5):
            clock.skip(weeks=1)
            client.record("s", [True, True])
            assert client.sync("s") is Outcome.DONE
            client.opt_out()
            client.opt_in()
    assert server.bodies == []


def test_both_clocks_must_say_that_the_period_has_ended(clock):
    server = MockServer(weekly(4))
    with server.client(clock=clock) as client:
        client.record("s", True)
        assert meet(client, 0) is Outcome.WAITING
        server.study = weekly(0)
        clock.skip(days=3650)
        assert (client.sync("s"), client.spent()) == (Outcome.WAITING, 0)
        server.study = weekly(1)
        assert client.sync("s") is Outcome.SENT
        server.study = weekly(4)
        for days in (-3650, 7, 7, 7, -20_000, 30_000):
            clock.skip(days=days)
            client.record("s", True)
            assert client.sync("s") is Outcome.DONE
        assert (client.spent(), len(server.bodies)) == (1, 1)


def test_what_is_recorded_while_the_clock_fails_is_in_no_period(clock):
    times = [clock.now]
    with MockServer(weekly()).client(clock=lambda: times[0]) as client:
        meet(client, 0)
        times.clear()
        client.record("s", True)
        assert held(client) is None


@pytest.mark.parametrize(
    "moved",
    [
        {"opens_at": Clock().later(seconds=-1)},
        {"opens_at": None},
        {"period": "day"},
        {"periods": 1},
        {"period": None, "periods": None},
    ],
    ids=str,
)
def test_a_moved_calendar_is_refused_and_changes_nothing(clock, moved):
    server = MockServer(weekly())
    with server.client(clock=clock) as client:
        client.record("s", True)
        meet(client, 0)
        clock.skip(weeks=9)
        server.study = weekly(4, **moved)
        assert (client.sync("s"), client.spent()) == (Outcome.REFUSED, 0)
        server.study = weekly(4, opens_at="2030-01-01T02:00:00+02:00")
        assert client.sync("s") is Outcome.SENT


def test_round_1_is_answered_at_once_and_is_all_that_its_cohort_sends(clock):
    study = locating(**WEEKLY).model_dump(mode="json")
    study["opening"]["share"] = 1.0
    server = MockServer(study)
    with server.client(clock=clock) as client:
        client.record("s", 1.0)
        assert meet(client, 3) is Outcome.SENT
        clock.skip(weeks=4)
        assert (client.sync("s"), client.spent()) == (Outcome.DONE, 1)
    assert [(report["round"], report["stratum"]) for report in server.reports] == [(1, 0)]


def test_reopening_round_1_does_not_show_when_a_device_records_in_its_period(clock):
    server = MockServer(measuring())
    server.study = locating(**WEEKLY).model_copy(
        update={"state": "measuring", "broadcast": server.study.broadcast}
    )
    with server.client(clock=clock) as client:
        meet(client, 0)
        server.study = locating(title="again", **WEEKLY).model_dump(mode="json")
        server.study["opening"]["share"] = 1.0
        client.record("s", 1.0)
        assert (client.sync("s"), server.bodies) == (Outcome.WAITING, [])


def test_polls_do_not_show_whether_a_series_holds_anything(clock):
    server = MockCatalogue(weekly())
    with server.client(clock=clock) as client:
        client.record("s", True)
        meet(client, 2)
        server.requests.clear()
        server.put(weekly(4))
        for _ in range(6):
            client.sync_all()
            clock.skip(weeks=1)
        assert (held(client), server.polls) == (None, ["/v1/catalogue"] * 6)


@pytest.mark.parametrize("count", [8, pytest.param(100, marks=pytest.mark.slow)])
def test_twelve_weeks_on_a_real_server_with_restarts_of_both(tmp_path, sqlite_url, clock, count):
    """Each user's value is the week's number. A third of the clocks are three weeks ahead."""
    ledgers, series = {}, {"period": "week", "periods": 12, "epsilon": 2, "bounds": [0, 20]}
    with httpx.Client(trust_env=False) as http:
        for week in range(13):
            app = create_app(Settings(sqlite_url, TOKEN, 0), clock)
            with serve_in_background(app) as url, closing(Api(url, sqlite_url)) as api:
                if week == 0:
                    api.create(expected_users=10**6, **series)
                if week == 1:
                    api.advance()
                for user in range(count):
                    ahead = timedelta(weeks=3 * (user % 3 == 0))
                    state, own = tmp_path / f"{user}.db", lambda ahead=ahead: clock() + ahead
                    with Client(url, state, 100, http=http, clock=own) as client:
                        client.record("s", week)
                        assert client.sync_all()["s"] in ("sent", "waiting", "done"), client.reason("s")
                        assert client.spent() in (0, 2)
                        for entry in client.ledger():
                            ledgers.setdefault(user, (week, entry, held(client).means[0]))
                document = api.estimate()
            clock.skip(weeks=1)
    assert set(ledgers) >= {user for user in range(count) if user % 3}
    filed = Counter()
    for user, (week, entry, value) in ledgers.items():
        [report] = json.loads(entry.report)["reports"]
        if report["round"] == 2:
            assert (week, value + 3 * (user % 3 == 0)) == (report["stratum"] + 1, report["stratum"])
            filed[report["stratum"]] += 1
    assert [each["reports"] for each in document["periods"]] == [filed[period] for period in range(12)]
    assert sum(document["reports"].values()) == len(ledgers)
