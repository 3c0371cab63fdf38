import asyncio
import gzip
import itertools
import threading
from datetime import timedelta
from fractions import Fraction

import httpx
import pytest

from hushmean_client import AsyncClient, Client, InputError, Outcome, PeriodCap
from tests.support.builders import PAPER, locating, measuring
from tests.support.mock_server import URL, MockServer, unreachable
from tests.support.servers import free_port, wait_until
from tests.support.stats import assert_rate


def client_for(handler, **options):
    client = Client(URL, ":memory:", http=httpx.Client(transport=httpx.MockTransport(handler)), **options)
    client.record("s", 1.0)
    return client


def test_a_paper_device_answers_each_round_once():
    server = MockServer(locating(**PAPER))
    with server.client() as client:
        assert client.sync("s") is Outcome.WAITING
        client.record("s", 1.0)
        assert [client.sync("s"), client.sync("s")] == [Outcome.SENT, Outcome.WAITING]
        server.study = measuring(**PAPER)
        assert [client.sync("s"), client.sync("s")] == [Outcome.SENT, Outcome.DONE]
        assert [(e.round, e.epsilon, e.status) for e in client.ledger()] == [
            (1, 0.5, "accepted"),
            (2, 0.5, "accepted"),
        ]
        assert [entry.report for entry in client.ledger()] == server.bodies
    assert server.reports[0]["id"] != server.reports[1]["id"]


def test_a_report_too_late_for_round_1_goes_on_to_round_2():
    server = MockServer(locating(**PAPER))
    with server.client() as client:
        client.record("s", 1.0)
        server.on_report = unreachable
        assert client.sync("s") is Outcome.QUEUED
        results = iter([{"status": "rejected", "code": "wrong_round"}, {"status": "accepted"}])
        server.study, server.on_report = (
            measuring(**PAPER),
            lambda: httpx.Response(200, json={"results": [next(results)]}),
        )
        assert client.sync("s") is Outcome.SENT
        assert [entry.status for entry in client.ledger()] == ["rejected", "accepted"]


def test_any_other_rejection_in_round_1_reaches_the_app():
    server = MockServer(locating(**PAPER))
    server.on_report = lambda: httpx.Response(
        200, json={"results": [{"status": "rejected", "code": "enrolment", "reason": "spent"}]}
    )
    with server.client() as client:
        client.record("s", 1.0)
        assert (client.sync("s"), client.reason("s")) == (
            Outcome.REFUSED,
            "the server rejected the report: spent",
        )


@pytest.mark.slow
def test_an_adaptive_device_draws_its_cohort_once_and_answers_one_round():
    server, first, second, devices = MockServer(None), locating(), measuring(), 300
    for _ in range(devices):
        with server.client() as client:
            client.record("s", 1.0)
            server.study = first
            outcomes = [client.sync("s"), client.sync("s"), client.sync("s")]
            server.study = second
            outcomes.append(client.sync("s"))
            assert outcomes in (["sent", "done", "done", "done"], ["waiting", "waiting", "waiting", "sent"])
            assert client.spent() == 1
    assert_rate(sum(report["round"] == 1 for report in server.reports), devices, first.opening.share)
    assert all(report["waited"] == (report["round"] == 2) for report in server.reports)


def test_a_device_waits_for_the_opening_time_and_enough_observations():
    study = measuring(min_observations=3)
    server = MockServer(study.model_copy(update={"accepting": False}))
    with server.client() as client:
        client.record("s", [1, 2])
        assert (client.sync("s"), client.reason("s")) == (Outcome.WAITING, "the study has not opened yet")
        server.study = study
        assert client.sync("s") is Outcome.WAITING
        client.record("s", 3)
        assert client.sync("s") is Outcome.SENT


def sync_new_study(server, client, name, epsilon):
    server.study = measuring(name=name, epsilon=epsilon)
    client.record(name, 1.0)
    return client.sync(name)


def test_ten_studies_at_a_tenth_fit_a_cap_of_one():
    server = MockServer(None)
    with server.client(max_epsilon=1.0) as client:
        assert [sync_new_study(server, client, f"s{i}", 0.1) for i in range(11)] == ["sent"] * 10 + [
            "refused"
        ]
        assert client.spent() == Fraction(1)
        assert "max_epsilon leaves 0" in client.reason("s10")


def test_caps_per_study_and_per_period(clock):
    server = MockServer(None)
    with server.client(
        max_study_epsilon=1, period_cap=PeriodCap(1.5, timedelta(days=7)), clock=clock
    ) as client:
        assert [sync_new_study(server, client, *each) for each in (("a", 1.1), ("b", 1), ("c", 1))] == [
            "refused",
            "sent",
            "refused",
        ]
        clock.skip(days=-30)
        assert client.sync("c") is Outcome.REFUSED
        clock.skip(days=37)
        assert client.sync("c") is Outcome.SENT


def test_a_device_does_not_start_what_it_cannot_finish():
    with MockServer(locating(**PAPER)).client(max_epsilon=0.75) as client:
        client.record("s", 1.0)
        assert (client.sync("s"), client.spent()) == (Outcome.REFUSED, 0)


@pytest.mark.parametrize("options", [{"max_epsilon": float("nan")}, {"max_epsilon": -1}, {"timeout": None}])
def test_bad_options(options):
    with pytest.raises(InputError):
        Client(URL, ":memory:", **options)


def test_an_unreachable_server_loses_nothing():
    with Client(f"http://127.0.0.1:{free_port()}", ":memory:") as client:
        client.record("s", 1.0)
        assert (client.sync("s"), client.spent()) == (Outcome.QUEUED, 0)


FAULTS = {
    "refused": unreachable,
    "crash": lambda: 1 / 0,
    "500": lambda: httpx.Response(500),
    "redirect": lambda: httpx.Response(307, headers={"location": "https://elsewhere.test/"}),
    "html": lambda: httpx.Response(200, text="<html>"),
    "proxy's 404": lambda: httpx.Response(404, text="<html>"),
    "gateway's 404": lambda: httpx.Response(
        404, json={"title": "Not Found", "status": 404, "detail": "no route"}
    ),
    "portal's JSON": lambda: httpx.Response(200, json={"name": "guest", "message": "log in"}),
    "cut short": lambda: httpx.Response(200, text='{"name": "s", "spec": {'),
    "endless": lambda: httpx.Response(200, content=itertools.repeat(b" " * 65536)),
    "compressed": lambda: httpx.Response(
        200, content=gzip.compress(b"{}"), headers={"content-encoding": "gzip"}
    ),
    "odd retry-after": lambda: httpx.Response(503, headers=[(b"retry-after", b"\xb2")]),
}


@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_faults_never_raise_and_a_retry_sends_the_same_bytes(fault):
    with client_for(lambda _: fault()) as client:
        assert client.sync("s") is Outcome.QUEUED
    server = MockServer(measuring())
    healthy, server.on_report = server.on_report, fault
    with server.client() as client:
        client.record("s", 1.0)
        assert client.sync("s") is Outcome.QUEUED
        client.record("s", 9.0)
        server.on_report = healthy
        assert (client.sync("s"), client.spent()) == (Outcome.SENT, 1)
    assert server.bodies == [server.bodies[0]] * 2
    assert {request.url.host for request in server.requests} == {"stats.test"}


def test_the_servers_own_404_is_a_refusal(api):
    with Client(api.url, ":memory:") as client:
        assert (client.sync("s"), client.reason("s")) == (
            Outcome.REFUSED,
            "the server has no study of this name",
        )


def test_a_study_that_the_sdk_cannot_read_is_a_refusal():
    with MockServer({"name": "s", "spec": {"kind": "newer"}}).client() as client:
        assert client.sync("s") is Outcome.REFUSED


def test_a_sync_makes_at_most_four_requests():
    server = MockServer(locating(**PAPER))
    second = measuring(**PAPER)

    def reject():
        server.study = second
        return httpx.Response(200, json={"results": [{"status": "rejected", "code": "wrong_round"}]})

    server.on_report = reject
    with server.client() as client:
        client.record("s", 1.0)
        assert client.sync("s") is Outcome.REFUSED
    assert [request.method for request in server.requests] == ["GET", "POST", "GET", "POST"]


def test_a_server_that_never_answers_times_out():
    release = threading.Event()
    with client_for(lambda _: release.wait(), timeout=0.05) as client:
        assert client.sync("s") is Outcome.QUEUED
    release.set()


@pytest.mark.parametrize(
    "url", ["http://stats.test", "http://localhost.test", "http://127.0.0.1@stats.test", "stats.test"]
)
def test_plain_http_is_refused(url):
    with pytest.raises(InputError, match="https"):
        Client(url, ":memory:")


def test_plain_http_to_loopback_or_by_choice():
    server = MockServer(measuring())
    with httpx.Client(transport=httpx.MockTransport(server.handle)) as http:
        for url, chosen in (
            ("http://localhost:1", False),
            ("http://[::1]/base/", False),
            ("http://stats.test", True),
        ):
            with Client(url, ":memory:", http=http, allow_insecure_http=chosen) as client:
                assert client.sync("s") is Outcome.WAITING
        assert not http.is_closed
    assert server.requests[1].url.path == "/base/v1/studies/s"


def test_neither_etags_nor_cookies_link_two_requests():
    server = MockServer(locating(**PAPER))

    def handle(request):
        response = server.handle(request)
        response.headers.update({"etag": '"1"', "set-cookie": "device=1"})
        return response

    with client_for(handle) as client:
        assert [client.sync("s") for _ in range(3)] == ["sent", "waiting", "waiting"]
    assert not any({"cookie", "if-none-match"} & set(request.headers) for request in server.requests)


def test_enrolment_tokens_are_fetched_before_any_charge():
    server = MockServer(measuring(enrolment=True))
    for enrolment, outcome in (
        (None, "refused"),
        (lambda _: unreachable(), "queued"),
        (lambda name: f"for-{name}", "sent"),
    ):
        with server.client(enrolment=enrolment) as client:
            client.record("s", 1.0)
            assert (client.sync("s"), client.spent()) == (outcome, outcome == "sent")
    assert [report["enrolment"] for report in server.reports] == ["for-s"]


def failing_twice(server):
    replies = iter([unreachable, FAULTS["500"], server.on_report])
    server.on_report = lambda: next(replies)()
    return server


def test_the_uploader_retries_until_acknowledged():
    server = failing_twice(MockServer(measuring()))
    with server.client() as client:
        client.start_uploader(interval=0.01)
        client.record("s", 1.0)
        wait_until(lambda: [entry.status for entry in client.ledger()] == ["accepted"])
    assert server.bodies == [server.bodies[0]] * 3
    assert "hushmean-uploader" not in [thread.name for thread in threading.enumerate()]


def test_the_async_client_and_its_uploader(tmp_path):
    server = failing_twice(MockServer(measuring()))

    async def app():
        http = httpx.AsyncClient(transport=httpx.MockTransport(server.handle))
        async with http, AsyncClient(URL, tmp_path / "state", http=http) as client, asyncio.timeout(60):
            await client.record("s", 1.0)
            assert await client.sync("s") is Outcome.QUEUED
            client.start_uploader(interval=0.01)
            while (await client.ledger())[0].status != "accepted":
                await asyncio.sleep(0.01)
            assert (await client.sync("s"), await client.spent()) == (Outcome.DONE, 1)

    asyncio.run(app())
    assert server.bodies == [server.bodies[0]] * 3


def test_the_async_client_times_out():
    async def app():
        http = httpx.AsyncClient(transport=httpx.MockTransport(lambda _: asyncio.Event().wait()))
        async with http, AsyncClient(URL, ":memory:", http=http, timeout=0.05) as client:
            return await client.sync("s")

    assert asyncio.run(app()) is Outcome.QUEUED
