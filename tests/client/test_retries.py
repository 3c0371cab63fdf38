"""A report that the server never settles must not become a lasting tag, and an outage must lose nothing."""

from datetime import UTC, datetime

import httpx
import pytest

from hushmean_client import Outcome
from hushmean_client.device.retries import MOST_REFUSALS
from hushmean_client.sync.uploader import Schedule
from tests.support.builders import locating
from tests.support.mock_server import MockCatalogue, unreachable


def share(name="s", **fields):
    return locating(name=name, kind="share", bounds=None, **fields)


def not_open():
    return httpx.Response(200, json={"results": [{"status": "rejected", "code": "not_open"}]})


def hang_up():
    raise httpx.ReadError("reset")


@pytest.fixture
def server():
    return MockCatalogue(share())


@pytest.fixture
def client(server, clock):
    with server.client(clock=clock) as client:
        client.record("s", True)
        yield client


@pytest.mark.parametrize(
    "stall", [not_open, hang_up, lambda: httpx.Response(503), lambda: httpx.Response(200)]
)
def test_a_report_that_a_working_server_never_settles_is_withdrawn_within_a_month(
    server, client, clock, stall
):
    server.on_report = stall
    for _ in range(12):
        client.sync_all()
        clock.skip(days=7)
    assert 5 <= len(server.bodies) <= 6
    assert [(each.epsilon, each.status, each.report) for each in client.ledger()] == [(1, "withdrawn", None)]
    server.requests.clear()
    assert (client.sync_all(), server.requests) == ({"s": "done"}, [])


def test_so_is_one_that_is_refused_again_and_again(server, client):
    server.on_report = not_open
    outcomes = [client.sync("s") for _ in range(MOST_REFUSALS + 2)]
    assert (outcomes[-3:], len(server.bodies)) == (["queued", "refused", "done"], MOST_REFUSALS)


@pytest.mark.parametrize("by_name", [False, True])
def test_and_one_whose_study_has_closed_is_not_sent_again(server, client, by_name):
    server.on_report = hang_up
    client.sync_all()
    server.studies["s"]["state"] = "closed"
    if not by_name:
        server.studies, server.closed = {}, ["s"]
    assert (client.sync("s") if by_name else client.sync_all()["s"]) is Outcome.DONE
    assert (len(server.bodies), client.ledger()[0].status) == (1, "withdrawn")


@pytest.mark.parametrize(
    ("fault", "tries", "hours"),
    [(lambda: httpx.Response(503), 100, 2), (unreachable, 10, 24 * 7), (hang_up, 1, 24 * 70)],
    ids=["an outage of days", "offline for weeks", "cut off, then away for weeks"],
)
def test_nothing_is_lost_to(server, client, clock, fault, tries, hours):
    healthy, server.on_report = server.on_report, fault
    for _ in range(tries):
        assert client.sync_all() == {"s": "queued"}
        clock.skip(hours=hours)
    server.on_report = healthy
    assert (client.sync_all(), len(set(server.bodies))) == ({"s": "sent"}, 1)


@pytest.mark.parametrize("year", [1970, 2099])
def test_a_month_begun_on_a_wrong_clock_runs_from_its_correction(server, client, clock, year):
    server.on_report, right, clock.now = not_open, clock.now, datetime(year, 6, 1, tzinfo=UTC)
    client.sync_all()
    clock.now = right
    assert client.sync_all() == {"s": "queued"}
    clock.skip(days=30)
    assert client.sync_all() == {"s": "refused"}


def test_the_uploaders_pace_shows_neither_a_count_nor_a_slot(monkeypatch):
    def pace(count, other, slots=None):
        server, schedule, pauses = MockCatalogue(share("stuck"), other), Schedule(8, lambda: 0.0), []
        if slots is not None:
            server.studies["s"]["opening"]["slots"], server.studies["s"]["accepting"] = slots, False
        server.on_report = not_open
        with server.client(enrolment=lambda _: 1 / 0) as client:
            client.record("stuck", True)
            client.record("s", [True] * count)
            for turn in range(12):
                if turn == 8:
                    server.studies["stuck"]["state"] = "closed"
                verdicts = client._run(client._sync_all())
                schedule.note(verdicts, verdicts.values())
                pauses.append(schedule.pause())
        return pauses, server.polls

    monkeypatch.setattr("hushmean_client.sync.uploader._jitter", lambda: 1.0)
    counted, sampled = share(min_observations=20, enrolment=True), share(sample=0.5)
    paces = [pace(19, counted), pace(20, counted), pace(1, sampled, list(range(64))), pace(1, sampled, [])]
    assert paces == [([1, 2, 4] + [8] * 9, ["/v1/catalogue"] * 12)] * 4


def test_an_opt_out_during_the_poll_stops_the_retry(server, client):
    server.on_report = hang_up
    client.sync_all()

    class OptingOut(dict):
        def values(self):
            client.opt_out()
            return super().values()

    server.studies = OptingOut(server.studies)
    assert (client.sync_all(), len(server.bodies)) == ({"s": "refused"}, 1)
    assert client.ledger()[0].status == "withdrawn"
