"""The obvious code gives the true figures: real clients, a real server and a moved clock."""

import random
from contextlib import ExitStack
from datetime import timedelta
from functools import partial
from unittest.mock import patch

import httpx
import numpy as np
import pytest

from hushmean_client import Client
from tests.compat.studies import seeded_noise
from tests.support.mock_metrics import metrics_file
from tests.support.stats import assert_rate

WEEKLY = {"start": "launch", "period": "week"}
LOAD = {"start": "load", "window": "0s", "per_user": "last", "bounds": [0, 30_000], "percentiles": [50]}
ARMS, PLATFORMS = ["old", "new"], ["phone", "desktop"]
APP = {
    "checkout": {"start": "saw-checkout", "window": "3d", "event": "purchase", "per_user": "any"}
    | {"groups": ARMS, "baseline": "old"},
    "search": WEEKLY | {"event": "search", "per_user": "any"},
    "sessions": WEEKLY | {"per_user": "count", "bounds": [0, 50]},
    "funnel": {"start": "view", "steps": ["cart", "pay"], "period": "week"},
    "revenue": WEEKLY | {"event": "purchase", "per_user": "sum", "bounds": [0, 500]},
    "load": {"start": "load", "period": "week", "per_user": "random", "bounds": [0, 30_000]}
    | {"percentiles": [50], "groups": PLATFORMS},
}


@pytest.fixture
def install(api, clock):
    """Makes a device. Its draws and noise are seeded."""
    clock.now += timedelta(days=6)  # A Monday.
    with ExitStack() as stack:
        http = stack.enter_context(httpx.Client(trust_env=False))
        stack.enter_context(seeded_noise("metrics"))
        stack.enter_context(
            patch("hushmean_client.device.stretches.secrets", randbelow=random.Random(0).randrange)
        )
        word = partial(random.Random(1).getrandbits, 62)

        def make(file):
            client = stack.enter_context(Client(api.url, ":memory:", metrics=file, http=http, clock=clock))
            client._device.database.transact(lambda connection: connection.create_function("random", 0, word))
            return client

        yield make


def apply(api, file):
    api.apply(file["metrics"], file["budget"])


def read(api, name):
    return {each["name"]: each for each in api.estimate(name, level=0.99)["estimates"]}


def assert_covers(estimate, truth, widest):
    assert estimate["ci_low"] <= truth <= estimate["ci_high"] < estimate["ci_low"] + widest, estimate


def assert_near(estimate, truth, within):
    """For a number in a small first period, whose interval is far wider than its error."""
    assert estimate["ci_low"] <= truth <= estimate["ci_high"], estimate
    assert estimate["value"] == pytest.approx(truth, abs=within), estimate


def test_a_week_of_one_metric(api, clock, install):
    apply(api, file := metrics_file(epsilon=8, search=APP["search"]))
    devices = [install(file) for _ in range(40)]
    for index, device in enumerate(devices):
        device.track("launch")
        if index % 4 == 0:
            device.track("search")
        device.sync_all()
    assert (api.estimate("search")["started"], api.estimate("search")["estimates"]) == (40, [])
    clock.skip(days=7)
    assert [device.sync_all() for device in devices[:32]] == [{"search": "sent"}] * 32
    [share] = read(api, "search").values()
    assert_covers(share, 0.25, 0.5)
    assert (share["active"], share["heard"]) == (40, 0.8)


@pytest.mark.slow
def test_the_obvious_code(api, clock, install):
    apply(api, file := metrics_file(epsilon=8, **APP))
    users, generator = 400, np.random.default_rng(1)
    sessions, searches = 1 + generator.poisson(4, users), generator.random(users) < 0.3
    arms, platforms = np.arange(users) % 2, np.arange(users) // 2 % 2
    buys = (generator.random(users) < np.where(arms, 0.4, 0.2)) * generator.integers(1, 4, users)
    depths = generator.choice(3, users, p=[0.5, 0.3, 0.2])
    # The first load is a cold one, and phones are slower.
    loads = [
        (2 - platform) * np.r_[generator.lognormal(7.6, 0.3), generator.lognormal(6.2, 0.3, count - 1)]
        for count, platform in zip(sessions, platforms, strict=True)
    ]
    devices = [install(file) for _ in range(users)]
    for user, device in enumerate(devices):
        device.track("launch")
        device.track("load", loads[user][0], group=PLATFORMS[platforms[user]])
        device.track("saw-checkout", group=ARMS[arms[user]])
        device.sync_all()
    clock.skip(days=2)
    for user, device in enumerate(devices):
        for load in loads[user][1:]:
            device.track("launch")
            device.track("load", load, group=PLATFORMS[platforms[user]])
        for event in ["search"] * int(searches[user]) + ["view", "cart", "pay"][: depths[user] + 1]:
            device.track(event)
        for _ in range(buys[user]):
            device.track("purchase", 20)
    kept = np.array([device.preview().metrics["load"].value for device in devices])
    clock.skip(days=5)
    for user in np.argsort(-sessions):  # Heavy users come back first.
        assert set(devices[user].sync_all().values()) == {"sent"}

    checkout, funnel, load = (read(api, name) for name in ("checkout", "funnel", "load"))
    for index, arm in enumerate(ARMS):
        assert_covers(checkout[f"value[{arm}]"], (buys[arms == index] > 0).mean(), 0.22)
    assert checkout["difference[new]"]["verdict"]["code"] == "higher"
    assert_covers(read(api, "search")["value"], searches.mean(), 0.15)
    assert_near(read(api, "sessions")["value"], sessions.mean(), 1)
    assert_near(read(api, "revenue")["value"], 20 * buys.mean(), 5)
    for depth, step in enumerate(["cart", "pay"], 1):
        assert_covers(funnel[step], (depths >= depth).mean(), 0.15)
    for index, platform in enumerate(PLATFORMS):
        assert_near(load[f"p50[{platform}]"], np.median(kept[platforms == index]), 375)
    assert {each["active"] for name in ("search", "funnel") for each in read(api, name).values()} == {users}


@pytest.mark.slow
def test_visitors_who_come_once_are_heard(api, clock, install):
    apply(api, file := metrics_file(epsilon=2, load=LOAD | {"period": "week"}))
    generator = np.random.default_rng(2)
    # The fifth who return come first, and load faster.
    loads = np.r_[generator.lognormal(5.8, 0.4, 60), generator.lognormal(6.7, 0.4, 240)]
    for load in loads:
        clock.skip(minutes=10)
        with install(file) as visitor:
            visitor.track("load", load)
    median = read(api, "load")["p50"]
    assert (median["started"], median["reports"]) == (300, 300)
    assert_covers(median, np.median(loads), 3000)


@pytest.mark.slow
def test_a_crowd_of_two_versions_favours_neither(api, clock, install):
    share = WEEKLY | {"window": "0s", "per_user": "last", "categories": ["yes"]}
    old = metrics_file(epsilon=8, reports=1, a=share, b=share, c=share)
    new = metrics_file(epsilon=8, reports=1, a=share, d=share)
    apply(api, old)
    apply(api, new)
    for user in range(900):
        with install([old, new][user % 2]) as device:
            device.track("launch", ["yes", "no"][user % 2])
    both, newer = read(api, "a")["yes"], read(api, "d")["yes"]
    # By its own file, a new app would be drawn for a half as often again, and yes would read 0.4.
    assert_covers(both, 0.5, 0.17)
    for estimate, users, chance in ((both, 900, 1 / 3), (newer, 450, 1 / 2)):
        assert_rate(estimate["started"], users, chance)
        assert estimate["active"] == pytest.approx(estimate["started"] / chance, rel=1e-5)
