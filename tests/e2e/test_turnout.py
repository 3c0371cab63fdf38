"""Real clients on a real server, some late, some lost and some assigned unevenly, as the commands show it.

The counts are far enough from every threshold that each test fails by chance under once in a million.
"""

import json
import re
from contextlib import ExitStack
from itertools import cycle
from unittest.mock import patch

import httpx
import pytest

from hushmean_cli.app import run
from hushmean_client import Client
from tests.support.servers import TOKEN

pytestmark = pytest.mark.slow


@pytest.fixture
def make_clients(api, clock, monkeypatch):
    monkeypatch.setenv("HUSHMEAN_SERVER", api.url)
    monkeypatch.setenv("HUSHMEAN_TOKEN", TOKEN)
    with httpx.Client(trust_env=False) as http, ExitStack() as stack:
        yield lambda count: [
            stack.enter_context(Client(api.url, ":memory:", 100, http=http, clock=clock))
            for _ in range(count)
        ]


def test_light_users_a_day_late_show_no_rise(api, clock, make_clients, hushmean):
    api.create(kind="share", bounds=None, epsilon=20, period="week", periods=3, opens_at=clock.later())
    heavy, light, periods = make_clients(90), make_clients(90), cycle(range(3))
    with patch("hushmean_client.device.periods.secrets", randbelow=lambda _: next(periods)):
        for client in heavy + light:
            client.sync("s")
    for week in range(3):
        clock.skip(days=1)
        for client in light[week - 1 :: 3] if week else ():
            client.sync("s")
        for client in heavy + light:
            client.record("s", client in heavy)
        clock.skip(days=6)
        for client in heavy[week::3]:
            client.sync("s")
    document = api.estimate()
    assert [(each["reports"], each["provisional"]) for each in document["periods"]] == [
        (60, False),
        (60, False),
        (30, True),
    ]
    assert [round(each["value"], 1) for each in document["estimates"]] == [0.5, 0.5, 1]
    assert document["estimates"][2]["change"] is None and abs(document["slopes"][0]["value"]) < 0.05
    assert re.search(r"\nvalue +2 \(provisional\) +2030-01-15 +30 ", hushmean("estimate", "s"))
    for client in light[2::3]:
        client.sync("s")
    assert api.estimate()["periods"][2]["provisional"]
    clock.skip(weeks=1)
    assert "provisional" not in hushmean("estimate", "s")


def test_visitors_who_waited_and_never_came_back_are_missed(api, make_clients):
    api.create(expected_users=300, min_reports=1)
    visitors = make_clients(400)
    for client in visitors:
        client.record("s", 1.0)
        client.sync("s")
    if api.study()["state"] == "locating":
        api.advance()
    for client in visitors[::10]:
        client.sync("s")
    assert "few_heard" in [each["code"] for each in api.estimate()["cautions"]]


def test_uneven_arms_get_no_verdict_unless_the_split_is_declared(make_clients, hushmean, capsys):
    arms = "--kind share --epsilon 20 --expected-users 160 --group old --group new --baseline old"
    hushmean("study", "create", "uneven", *arms.split())
    assert json.loads(hushmean("study", "create", "meant", *arms.split(), "--split", "3:1", "--json"))[
        "spec"
    ]["split"]
    for index, client in enumerate(make_clients(160)):
        for name in ("uneven", "meant"):
            client.record(name, index % 4 == 0, group="old" if index % 4 else "new")
        client.sync_all()
    assert run(["estimate", "uneven"]) == 0
    output, errors = capsys.readouterr()
    assert "Arms: old has 120 reports; new has 40 reports" in output and "you may stop" not in output
    assert "No verdict" in output and "do not fit an even split: 120 in old and 40 in new" in errors
    assert hushmean("estimate", "meant").count("you may stop") == 1
