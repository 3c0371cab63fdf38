"""Many studies on one budget: slots, and a budget that cannot cover them all."""

from collections import Counter
from datetime import timedelta

import httpx
import pytest

from hushmean.schema.terms import SLOTS
from hushmean_client import Client, Outcome, PeriodCap
from tests.support.builders import PAPER, locating, measuring
from tests.support.mock_server import MockCatalogue, MockServer, unreachable
from tests.support.stats import assert_rate

FIFTEEN = [f"s{index:02}" for index in range(15)]
GONE = {"title": "Not Found", "status": 404, "detail": "there is no study of this name"}


def share(name="s", **fields):
    return locating(name=name, kind="share", bounds=None, **fields)


def in_slots(slots, name="s"):
    study = share(name, sample=0.25).model_dump(mode="json")
    study["opening"]["slots"] = list(slots)
    return study


def take_part(api, http, names, slot=None):
    with Client(api.url, ":memory:", http=http) as client:
        client._device.database.update("UPDATE device SET slot = ?", (slot,))
        for name in names:
            client.record(name, True)
        outcomes = client.sync_all()
        assert set(outcomes.values()) <= {Outcome.SENT, Outcome.DONE}
        return [name for name, outcome in outcomes.items() if outcome is Outcome.SENT]


@pytest.fixture
def http(api):
    for name in FIFTEEN:
        api.create(name=name, kind="share", bounds=None, sample=0.25)
    with httpx.Client(trust_env=False) as http:
        yield http


@pytest.mark.slow
def test_fifteen_sampled_studies_each_hear_from_a_quarter_of_the_slots(api, http):
    slots = {name: api.study(name)["opening"]["slots"] for name in FIFTEEN}
    assert {len(set(each)) for each in slots.values()} == {SLOTS // 4}
    for slot in range(SLOTS):
        answered, one = take_part(api, http, FIFTEEN, slot), FIFTEEN[slot % 15]
        assert take_part(api, http, [one], slot) == [one] * (one in answered)
        assert answered and len(answered) <= 4
        assert sorted(answered) == [name for name in FIFTEEN if slot in slots[name]]


@pytest.mark.slow
def test_users_who_record_fifteen_are_as_likely_to_be_in_one_as_those_who_record_only_it(api, http):
    devices = 400
    for _ in range(devices):
        take_part(api, http, FIFTEEN)
    for name in FIFTEEN:
        assert_rate(api.counts(name)[1], devices, 0.25)
    assert_rate(sum(len(take_part(api, http, FIFTEEN[-1:])) for _ in range(devices)), devices, 0.25)


def test_a_device_draws_one_slot_for_all_studies():
    server, devices = MockCatalogue(in_slots(range(16), "a"), in_slots(range(16, SLOTS), "b")), 150
    for _ in range(devices):
        with server.client() as client:
            for name in "ab":
                client.record(name, True)
                client.sync(name)
            assert client.spent() == 1
    assert_rate(server.answered.count("a"), devices, 0.25)


def test_adding_slots_one_by_one_does_not_find_the_devices(tmp_path):
    server = MockServer(None)
    for count in range(SLOTS + 1):
        server.study = in_slots(range(count))
        with server.client(tmp_path / "state") as client:
            client.record("s", True)
            assert client.sync("s") is (Outcome.REFUSED if count else Outcome.DONE)
    assert server.bodies == []


def test_a_study_cannot_stop_being_sampled():
    server = MockServer(in_slots([]))
    with server.client() as client:
        client.record("s", True)
        assert client.sync("s") is Outcome.DONE
        server.study = share()
        assert (client.sync("s"), client.spent()) == (Outcome.REFUSED, 0)


@pytest.mark.slow
def test_a_budget_too_small_for_all_favours_neither_a_name_nor_the_first_to_open():
    studies, devices = {name: share(name) for name in "abcd"}, 150
    server = MockCatalogue(*(each.model_copy(update={"accepting": False}) for each in studies.values()))
    clients = [server.client(max_epsilon=1) for _ in range(devices)]
    for client in clients:
        for name in studies:
            client.record(name, True)
    for study in studies.values():
        server.put(study)
        for client in clients:
            client.sync_all()
    for client in clients:
        with client:
            assert client.spent() == 1
    for name in studies:
        assert_rate(Counter(server.answered)[name], devices, 1 / 4)


def line_up(client, count):
    for name in FIFTEEN[:count]:
        client.record(name, True)
    return client._device.list_studies()


@pytest.mark.parametrize("ending", ["answered", "closed", "deleted"])
def test_a_series_holds_its_cost_until_it_is_answered_or_gone(clock, ending):
    server = MockCatalogue()
    with server.client(max_epsilon=1, clock=clock) as client:
        first, second = line_up(client, 2)
        series = share(first, period="week", periods=1, opens_at=clock.later())
        server.put(series, share(second))
        assert client.sync_all() == {first: "waiting", second: "refused"}
        assert "held for others" in client.reason(second)
        clock.skip(weeks=1)
        server.put(series.model_copy(update={"periods_ended": 1}))
        if ending != "answered":
            del server.studies[first]
            server.closed = [first] * (ending == "closed")
        client.sync_all()
    assert server.answered == [first if ending == "answered" else second]


@pytest.mark.parametrize("caps", [{"max_epsilon": 1.5}, {"max_epsilon": 2, "max_study_epsilon": 1}])
def test_a_study_that_could_never_be_paid_holds_nothing(caps):
    server = MockCatalogue()
    with server.client(**caps) as client:
        first, second = line_up(client, 2)
        server.put(share(first, epsilon=2).model_copy(update={"accepting": False}), share(second))
        assert client.sync_all() == {first: "waiting", second: "sent"}


def test_nothing_is_held_against_a_period_cap():
    server = MockCatalogue()
    with server.client(period_cap=PeriodCap(1, timedelta(days=30))) as client:
        first, second = line_up(client, 2)
        server.put(share(first).model_copy(update={"accepting": False}), share(second))
        assert client.sync_all() == {first: "waiting", second: "sent"}


def test_a_half_answered_study_keeps_the_rest_of_its_cost():
    server = MockCatalogue()
    with server.client(max_epsilon=1.5) as client:
        first, second = line_up(client, 2)
        server.put(share(first), locating(name=second, **PAPER))
        assert client.sync(second) is Outcome.SENT
        assert client.sync_all() == {second: "waiting", first: "refused"}
        server.put(measuring(name=second, **PAPER))
        assert client.sync_all()[second] is Outcome.SENT


@pytest.mark.parametrize(
    ("reply", "outcomes"),
    [
        (MockServer(None).on_report, ["sent", "refused"]),
        (unreachable, ["queued", "refused"]),
        (lambda: httpx.Response(404, json=GONE), ["queued", "queued"]),
    ],
    ids=["delivered", "still queued", "deleted"],
)
def test_a_queued_first_report_keeps_the_rest_of_its_cost_while_its_study_lasts(reply, outcomes):
    server = MockCatalogue()
    with server.client(max_epsilon=1.5) as client:
        first, second = line_up(client, 2)
        server.put(locating(name=first, **PAPER), share(second))
        server.on_report = unreachable
        assert client.sync_all() == {first: "queued", second: "refused"}
        server.on_report = reply
        assert list(client.sync_all().values()) == outcomes
        assert client.spent() == (0.5 if outcomes[1] == "refused" else 1.5)


def test_a_study_whose_round_1_has_just_ended_holds_nothing_against_itself_or_the_next():
    server = MockCatalogue()
    accept = server.on_report

    def end_round_1():
        server.on_report = accept
        server.put(measuring(name=first, **PAPER))
        return httpx.Response(200, json={"results": [{"status": "rejected", "code": "wrong_round"}]})

    for cap, outcome in ((1, "refused"), (2, "sent")):
        with server.client(max_epsilon=cap) as client:
            first, second = line_up(client, 2)
            server.put(locating(name=first, **PAPER), share(second))
            server.on_report = end_round_1
            assert client.sync_all() == {first: "sent", second: outcome}
