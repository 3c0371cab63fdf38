"""One poll for all studies, and when it is sent."""

import asyncio
import gzip
import itertools
import json
import tracemalloc

import httpx
import pytest

from hushmean_client import AsyncClient, Client, Outcome, StateError
from hushmean_client.outcome import Verdict
from hushmean_client.sync.uploader import Schedule
from tests.support.builders import locating
from tests.support.mock_server import URL, MockCatalogue, unreachable
from tests.support.servers import wait_until

QUEUED, WAITING = Verdict(Outcome.QUEUED, "", failed="poll"), Verdict(Outcome.WAITING, "")


@pytest.fixture
def server():
    return MockCatalogue(*(locating(name=name, kind="share", bounds=None) for name in "abc"))


def recording(client, names="abc"):
    for name in names:
        client.record(name, True)
    return client


def with_catalogue(server, reply):
    def handle(request):
        return reply() if request.url.path == "/v1/catalogue" else server.handle(request)

    return recording(Client(URL, ":memory:", http=httpx.Client(transport=httpx.MockTransport(handle))))


def test_one_poll_serves_every_study_and_each_is_judged_alone(server):
    server.studies["b"]["features"].append("teleport")
    server.studies |= {"junk": 7, "nameless": {}, "odd": {"name": ["a"]}}
    server.closed = ["d"]
    with recording(server.client(), "abcde") as client:
        assert client.sync_all() == {"a": "sent", "b": "refused", "c": "sent", "d": "done", "e": "refused"}
        assert "'teleport'" in client.reason("b") and "upgrade" in client.reason("b")
        assert (client.sync("b"), client.spent()) == (Outcome.REFUSED, 2)
        assert "upgrade" in client.reason("b")
    assert server.polls == ["/v1/catalogue", "/v1/studies/b"]


def test_the_poll_is_the_same_whatever_is_held(server):
    for names in ("a", "bc"):
        with recording(server.client(), names) as client:
            client.sync_all()
    first, second = [(each.url, each.headers) for each in server.requests if each.method == "GET"]
    assert first == second


def gzipped(body, piece=100):
    pieces = (body[start : start + piece] for start in range(0, len(body), piece))
    return httpx.Response(200, content=pieces, headers={"content-encoding": "gzip"})


@pytest.mark.parametrize("read_already", [False, True])
def test_the_catalogue_may_be_compressed(server, read_already):
    listing = json.dumps({"studies": list(server.studies.values()), "closed": []})
    reply = gzipped(gzip.compress(listing.encode()))
    if read_already:  # As by a borrowed client's hook.
        reply.read()
    with with_catalogue(server, lambda: reply) as client:
        assert client.sync_all() == dict.fromkeys("abc", "sent")
    assert server.polls == []


def test_both_clients_get_a_real_servers_catalogue_compressed(api):
    seen = []

    async def note(response):
        seen.append(response.headers.get("content-encoding"))

    async def sync_async():
        http = httpx.AsyncClient(trust_env=False, event_hooks={"response": [note]})
        async with http, AsyncClient(api.url, ":memory:", http=http) as client:
            await client.record("s", True)
            return await client.sync_all()

    api.create(kind="share", bounds=None)
    hooks = {"response": [lambda response: seen.append(response.headers.get("content-encoding"))]}
    with (
        httpx.Client(trust_env=False, event_hooks=hooks) as http,
        Client(api.url, ":memory:", http=http) as one,
    ):
        assert recording(one, "s").sync_all() == asyncio.run(sync_async()) == {"s": "sent"}
    assert seen == ["gzip", None] * 2


def test_a_compressed_catalogue_is_inflated_no_further_than_the_limit(server):
    bomb = gzip.compress(bytes(2**26), compresslevel=1)
    with with_catalogue(server, lambda: gzipped(bomb, len(bomb))) as client:
        client.sync("a")  # Loads what a sync imports.
        tracemalloc.start()
        try:
            assert client.sync_all() == {"a": "done", "b": "sent", "c": "sent"}
            assert tracemalloc.get_traced_memory()[1] < 2**23
        finally:
            tracemalloc.stop()


def test_a_device_polls_only_while_it_has_a_study_to_answer(server):
    with server.client() as client:
        assert client.sync_all() == {}
        assert recording(client, "a").sync_all() == {"a": "sent"}
        assert client.sync_all() == {"a": "done"}
        recording(client, "b").opt_out()
        assert client.sync_all() == {}
    assert server.polls == ["/v1/catalogue"]


@pytest.mark.parametrize(
    "reply",
    [
        lambda: httpx.Response(404),
        lambda: httpx.Response(403),
        lambda: httpx.Response(200, text="<html>"),
        lambda: httpx.Response(200, text='{"closed": [], "studies": ' + "[" * 100_000),
        lambda: httpx.Response(200, content=itertools.repeat(b" " * 65536)),
        lambda: gzipped(gzip.compress(b"") + bytes(2**21), 65536),
    ],
    ids=["older server", "gateway", "page", "too deep", "too large", "padded gzip"],
)
def test_without_a_catalogue_studies_are_read_by_name(server, reply):
    with with_catalogue(server, reply) as client:
        assert client.sync_all() == dict.fromkeys("abc", "sent")
    assert sorted(server.polls) == [f"/v1/studies/{name}" for name in "abc"]


@pytest.mark.parametrize(
    "reply",
    [unreachable, lambda: httpx.Response(503), lambda: httpx.Response(429), lambda: gzipped(b"damaged")],
)
def test_an_outage_names_no_study(server, reply):
    with with_catalogue(server, reply) as client:
        assert client.sync_all() == dict.fromkeys("abc", "queued")
    assert server.requests == []


def test_retry_after_ends_the_sweep(server):
    server.on_report = lambda: httpx.Response(429, headers={"retry-after": "2000"})
    with recording(server.client()) as client:
        verdicts = client._run(client._sync_all())
    assert {verdict.outcome for verdict in verdicts.values()} == {Outcome.QUEUED}
    assert len(server.bodies) == 1
    schedule = Schedule(10_000, clock=lambda: 0.0)
    schedule.note(verdicts, verdicts.values())
    assert not schedule.is_due(["a", "new"]) and schedule.pause() >= 2000


def test_one_damaged_summary_does_not_stop_the_other_studies(server):
    with recording(server.client()) as client:
        first = client._device.list_studies()[0]
        client._device.database.update("UPDATE summaries SET shape = '' WHERE study = ?", (first,))
        with pytest.raises(StateError, match="damaged"):
            client.sync_all()
    assert len(server.bodies) == 2


def test_the_uploader_leaves_a_gap_after_each_report(server, monkeypatch):
    seen = []
    monkeypatch.setattr(Schedule, "gap", lambda _: seen.append(len(server.bodies)) or 0.0)
    with recording(server.client()) as client:
        client.start_uploader()
        wait_until(lambda: len(server.bodies) == 3)
    assert (seen, server.polls) == ([1, 2], ["/v1/catalogue"])


def test_closing_in_a_gap_sends_no_more(server, monkeypatch, caplog):
    gaps = []
    monkeypatch.setattr(Schedule, "gap", lambda _: gaps.append(1) or 600.0)
    with recording(server.client()) as client:
        client.start_uploader()
        wait_until(lambda: gaps)
    assert (len(server.bodies), client._uploader.is_alive(), caplog.text) == (1, False, "")


def test_the_async_client_polls_once_too(server):
    async def app():
        http = httpx.AsyncClient(transport=httpx.MockTransport(server.handle))
        async with http, AsyncClient(URL, ":memory:", http=http) as client:
            for name in "ab":
                await client.record(name, True)
            return await client.sync_all()

    assert (asyncio.run(app()), server.polls) == ({"a": "sent", "b": "sent"}, ["/v1/catalogue"])


def test_backoff_doubles_with_jitter():
    schedule, ratios = Schedule(10_000, clock=lambda: 0.0), set()
    for failures in range(10):
        schedule.note(["s"], [QUEUED])
        ratios.add(schedule.pause() / 2**failures)
    assert len(ratios) > 1 and all(0.5 <= ratio <= 1.5 for ratio in ratios)


def test_a_stuck_report_delays_neither_a_waiting_study_nor_a_new_one():
    now = [0.0]
    schedule = Schedule(10, clock=lambda: now[0])
    for _ in range(20):
        schedule.note(["stuck"], [QUEUED])
    now[0] += schedule.pause()
    assert (schedule.is_due(["stuck"]), schedule.is_due(["stuck", "new"])) == (False, True)
    schedule.note(["stuck", "new"], [QUEUED._replace(failed="delivery"), WAITING])
    now[0] += 15
    assert schedule.is_due(["stuck", "new"])
