"""From events to one value a user, as `preview` shows it."""

import asyncio
import math
import struct
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import httpx
import numpy as np
import pytest

from hushmean_client import AsyncClient, Client, InputError, MetricPreview
from tests.support.mock_metrics import MockMetrics, metrics_file
from tests.support.mock_server import URL
from tests.support.stats import assert_rate

WEEKLY = {"start": "launch", "period": "week"}
NUMBERS = {"event": "buy", "bounds": [0, 100]}
MONDAY = datetime(2030, 1, 7, tzinfo=UTC)


def serve(clock, **metric):
    return MockMetrics(metrics_file(m=metric), clock)


@pytest.mark.parametrize(
    ("fields", "without", "with_events"),
    [
        (NUMBERS | {"per_user": "count"}, 0, 5),
        (NUMBERS | {"per_user": "sum"}, 0, 12),
        ({"event": "buy", "per_user": "any"}, 0, 1),
        (NUMBERS | {"per_user": "mean", "default": 9}, 9, 4),
        (NUMBERS | {"per_user": "last", "default": 9}, 9, 1),
        (
            {"event": "buy", "per_user": "last", "default": "none", "categories": ["none", "gift"]},
            "none",
            "gift",
        ),
    ],
)
def test_each_way_to_one_value(clock, fields, without, with_events):
    with serve(clock, **WEEKLY | fields).client() as client:
        client.track("launch")
        assert client.preview().metrics["m"] == MetricPreview(without, None, MONDAY)
        for value in (np.float32(3), Decimal(8), True, "gift", None):
            client.track("buy", value)
        assert client.preview().metrics["m"].value == with_events


def test_a_random_value_is_any_of_them_alike(clock):
    server, kept = serve(clock, **WEEKLY, per_user="random", bounds=[0, 9]), []
    for _ in range(240):
        with server.client(timeout=1e-9) as client:
            for value in range(3):
                client.track("launch", value)
            kept.append(client.preview().metrics["m"].value)
    for value in range(3):
        assert_rate(kept.count(value), len(kept), 1 / 3)


@pytest.mark.parametrize(("window", "count"), [(None, 5), ("0s", 1), ("2h", 2), ("7d", 4), ("visit", 4)])
def test_a_window_runs_from_the_first_start(clock, window, count):
    whole = serve(clock, **WEEKLY, window=window, per_user="count", bounds=[0, 9])
    other = serve(clock, **WEEKLY, window=window, event="buy", per_user="count", bounds=[0, 9])
    with whole.client() as starts, other.client() as buys:
        buys.track("buy")
        for hours in (0, 1, 1, 24):
            clock.skip(hours=hours)
            for client in (starts, buys):
                client.track("launch")
                client.track("buy")
        assert starts.preview().metrics["m"].value == min(count, 4)
        assert buys.preview().metrics["m"].value == (0 if window == "0s" else count)


def test_a_window_that_runs_into_the_next_period_feeds_both(clock):
    server = serve(clock, **WEEKLY, window="7d", event="buy", per_user="count", categories=["0", "1", "2"])
    with server.client() as client:
        for event, days in (("launch", 6), ("launch", 0), ("buy", 2), ("buy", 7)):
            client.track(event)
            clock.skip(days=days)
        client.sync_all()
    assert [(each["cell"], each["bits"]) for each in server.sent("reports")] == [
        ("2029-12-31", "0100"),
        ("2030-01-07", "0010"),
    ]


@pytest.mark.parametrize(
    ("events", "depth"),
    [("cart pay view", 0), ("view pay cart", 1), ("view cart cart view pay", 3), ("view view", 0)],
)
def test_a_funnel_counts_steps_in_order_after_its_start(clock, events, depth):
    with serve(clock, start="view", period="week", steps=["cart", "view", "pay"]).client() as client:
        for event in events.split():
            client.track(event)
        assert client.preview().metrics["m"].value == depth


def test_the_first_declared_group_holds_and_a_user_with_no_period_counts_once(clock):
    server = serve(clock, start="saw", window="1h", event="buy", per_user="any", groups=["old", "new"])
    with server.client() as client:
        for group in (None, "newer", "new", "old"):
            client.track("saw", group=group)
        assert client.preview().metrics["m"] == MetricPreview(0, "new", clock.now + timedelta(hours=1))
        for _ in range(3):
            clock.skip(days=20)
            client.track("saw", group="old")
            client.sync_all()
    assert [each["group"] for each in server.sent("starts")] == [1]
    assert [each["stratum"] for each in server.sent("reports")] == [1]


def test_each_mistake_is_a_problem_and_nothing_is_raised_logged_or_sent(clock, caplog):
    file = metrics_file(
        load={"start": "load", "window": "0s", "per_user": "random", "bounds": [0, 10]},
        theme=WEEKLY | {"per_user": "last", "categories": ["dark"]},
        arms={"start": "saw", "window": "1d", "event": "buy", "per_user": "any", "groups": ["a", "b"]},
    )
    server = MockMetrics(file, clock)
    with server.client() as client:
        for event, value in [("lanch", 1), (7, 1), ("load", 11), ("load", "slow"), ("load", None)]:
            client.track(event, value)
        client.track("launch", "Dark")
        client.track("saw", group=["c"])
        client.track("buy", False)
        problems = client.preview().problems
        assert (server.log, client.spent(), caplog.text) == ([], 0, "")
    expected = [
        "mean 'launch'",
        "event 7",
        "outside",
        "text",
        "missing",
        "'Dark'",
        "['c']",
        "False",
        "not come",
    ]
    assert len(problems) == len(expected) and all(map(str.__contains__, problems, expected))


@pytest.mark.parametrize("value", [math.nan, math.inf, Decimal("nan"), [1], {"a": 1}, b"1", 1j, timedelta(1)])
def test_what_is_no_number_or_label_raises_and_changes_nothing(clock, value):
    with serve(clock, **WEEKLY, per_user="count", bounds=[0, 9]).client() as client:
        with pytest.raises(InputError, match="finite number"):
            client.track("launch", value)
        assert client.preview().metrics["m"].value is None


def test_an_enormous_number_is_only_out_of_bounds(clock):
    with serve(clock, **WEEKLY, per_user="sum", bounds=[0, 9]).client() as client:
        client.track("launch", 10**400)
        assert "outside the bounds" in client.preview().problems[0]


def test_a_state_that_cannot_be_written_warns_once(clock, caplog):
    client = serve(clock, **WEEKLY, per_user="count", bounds=[0, 9]).client()
    client.close()
    client.track("launch")
    client.track("launch")
    assert caplog.text.count("events are being lost") == 1


def test_track_and_record_each_name_the_other(clock, tmp_path):
    with serve(clock, **WEEKLY, per_user="any").client() as client, pytest.raises(InputError, match="track"):
        client.record("m", 1)
    with Client(URL, ":memory:") as client, pytest.raises(InputError, match="metrics="):
        client.track("launch")
    with pytest.raises(InputError, match="per_user"):
        Client(URL, tmp_path / "state", metrics=metrics_file(m=WEEKLY))
    assert list(tmp_path.iterdir()) == []


def test_two_clients_share_a_file_through_an_opt_out(clock, tmp_path):
    server = serve(clock, **WEEKLY, per_user="sum", bounds=[0, 1e9])
    with server.client(tmp_path / "state") as one, server.client(tmp_path / "state") as other:
        for client in (one, other, one):
            client.track("launch", 41_152_263)
        assert other.preview().metrics["m"].value == 123_456_789
        assert other.opt_out()
        one.track("launch", 5)
        assert (one.sync_all(), server.log) == ({"m": "refused"}, [])
        assert all(struct.pack(">d", 123_456_789) not in each.read_bytes() for each in tmp_path.iterdir())
        other.opt_in()
        one.track("launch", 2)
        assert other.preview().metrics["m"].value == 2


def test_the_async_client_tracks_previews_and_reports_as_it_closes(clock):
    server = serve(clock, start="open", window="visit", event="buy", per_user="count", categories=["1", "2"])

    async def app():
        http = httpx.AsyncClient(transport=httpx.MockTransport(server.handle))
        async with (
            http,
            AsyncClient(URL, ":memory:", metrics=server.source, http=http, clock=clock) as client,
        ):
            client.start_uploader()
            await asyncio.sleep(0.05)
            await client.track("open")
            async with asyncio.timeout(60):
                while not await client.spent():  # A start wakes the uploader, and a visit is charged at once.
                    await asyncio.sleep(0.01)
            await client.track("buy")
            await client.track("buy")
            assert (await client.preview()).metrics["m"] == MetricPreview(2, None, None)
            assert server.sent("reports") == []

    asyncio.run(app())
    assert [each["bits"] for each in server.sent("reports")] == ["010"]


def test_a_period_that_was_drawn_before_an_opt_out_holds_nothing_after_it(clock):
    with serve(clock, **WEEKLY, per_user="count", bounds=[0, 9]).client() as client:
        client.track("launch")
        client.sync_all()
        client.opt_out()
        client.opt_in()
        client.track("launch")
        assert client.preview().metrics["m"] == MetricPreview(None, None, None)
