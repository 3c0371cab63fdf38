"""How `estimate` and `study` show a metric."""

import re

import numpy as np
import pytest

from tests.support.cells import ONCE, WEEKLY, fill, make_start

FUNNEL = {"start": "launch", "steps": ["cart", "pay"], "period": "week"}
ARMS = {"groups": ["old", "new"], "baseline": "old"}
MONDAYS = ["2029-12-31", "2030-01-07", "2030-01-14"]


@pytest.fixture
def weeks(server, clock):
    """Three weeks of a share, a funnel and a mean, the first with a fifth unheard."""
    used = {"start": "launch", "event": "export", "per_user": "any", "period": "week"}
    server.apply({"used": used, "funnel": FUNNEL, "m": WEEKLY}, {"epsilon": 20})
    for cell in MONDAYS:
        clock.skip(weeks=1)
        fill(server, cell, np.arange(80) % 2, "used")
        server.start(*(make_start(cell) for _ in range(20)), name="used")
        fill(server, cell, np.arange(60) % 3, "funnel")
    server.start(make_start(MONDAYS[-1]))


def test_a_share_has_its_dates_users_and_silent_range(hushmean, weeks):
    table = hushmean("estimate", "used")
    assert "300 starts and 240 reports (80% heard)" in table
    assert re.search(r"\nvalue +1 +2030-01-07 +100 +80 +80% +50\.0% .* to .* 40\.0% to 60\.0%", table)
    assert re.search(r"\nvalue +2 \(provisional\) +2030-01-14", table) and "slope per week" in table
    middle = hushmean("estimate", "used", "--from", "2030-01-08", "--to", "2030-01-13", "--revision", 1)
    assert re.findall(r"\d{4}-\d\d-\d\d", middle) == ["2030-01-07"]
    assert "from" in hushmean("estimate", "used", "--from", "soon", fails=True)


def test_a_funnels_steps_stay_together(hushmean, weeks):
    rows = re.findall(r"\n(cart|pay) +(\d) .*?(\d\d\.\d)% .* (#+)", hushmean("estimate", "funnel"))
    steps = [("cart", "66.7", 13), ("pay", "33.3", 7)]
    assert rows == [(step, week, share, "#" * bar) for week in "012" for step, share, bar in steps]


def test_starts_show_before_any_report(hushmean, weeks):
    assert re.search(r"\n2 +2030-01-14 +1 +0\b", hushmean("estimate", "m"))


def test_a_test_has_its_counts_and_one_verdict_and_names_what_is_capped(hushmean, server, clock):
    server.apply({"m": ONCE | ARMS | {"per_user": "sum", "bounds": [0, 1000]}}, {"epsilon": 4})
    clock.skip(weeks=2)
    for arm in (0, 1, 0, 1):
        fill(server, "2030-01-01", np.random.default_rng(arm).normal(100 + 100 * arm, 10, 900), group=arm)
    table = hushmean("estimate", "m")
    assert "Arms: old has 1,800 starts and 1,800 reports; new has" in table
    assert table.count(server.estimate("m")["estimates"][-1]["verdict"]["message"]) == 1
    assert "capped difference" in table and "cannot rule out" not in table
    assert "cannot rule out" in hushmean("estimate", "m", "--all-notes")


def test_list_and_show_speak_of_a_metric_in_its_own_terms(hushmean, server):
    server.apply({"m": ONCE | ARMS}, {"reports": 1})
    assert re.search(r"\nm +measuring +share, A/B +saw +user once +2 +100% +1", hushmean("study", "list"))
    shown = hushmean("study", "show", "m")
    assert 'whether they have "buy", within 7 days' in shown and "2030-01-08 00:00" in shown
    assert "round 1" not in shown and "expected_users" not in shown
