"""Metrics in a real browser: from `apply`, through tracked events, to each kind of chart."""

import json
import shutil
import tomllib
from contextlib import ExitStack

import numpy as np
import pytest
from playwright.sync_api import expect

from hushmean_client import Client
from tests.support.cells import ONCE, PROMPT, WEEKLY, make_start
from tests.support.cells import fill as fill_cell
from tests.support.dashboard import (
    HOSTILE,
    PHONE,
    figure_of,
    fill,
    numbers_in,
    overflowing,
    plotted,
    unfold,
    visit,
)
from tests.support.servers import TOKEN
from tests.web.browsing import BLANK, serve_folder
from tests.web.building import build

pytestmark = pytest.mark.slow

FILE = """
# Every device is drawn, and the noise is slight, so that a few devices are enough.
[budget]
epsilon = 20
reports = 100
per = "quarter"

[metrics]
sessions = { start = "launch", per_user = "count", period = "week", bounds = [0, 8], groups = ["ios", "web"], min_reports = 10 }
load = { start = "load", per_user = "last", period = "week", window = "0s", bounds = [0, 1000], percentiles = [50], unit = "ms" }
theme = { start = "theme", per_user = "last", window = "0s", categories = ["light", "dark"] }
signup = { start = "pricing", steps = ["trial", "paid"], window = "1d" }
checkout = { start = "cart", event = "purchase", per_user = "any", window = "1d", groups = ["old", "new"], baseline = "old", min_reports = 10 }
"""  # noqa: E501
USERS, LEAVERS = 60, 12
MONDAYS = ["2029-12-31", "2030-01-07", "2030-01-14", "2030-01-21"]


def use(client, user):
    for _ in range(2 + 3 * (user % 2)):
        client.track("launch", group=["ios", "web"][user % 2])
    client.track("load", 400 + 2 * user)


def sign_up(client, user):
    client.track("theme", "light" if user % 4 == 0 else "dark")
    for step in ["pricing", "trial", "paid"][: [1, 1, 2, 3][user % 4]]:
        client.track(step)
    client.track("cart", group=["old", "new"][user % 2])
    if user % 2 or user % 12 == 0:
        client.track("purchase")


def tile(page, name):
    return page.locator(".tile", has=page.get_by_role("link", name=name, exact=True))


def test_from_apply_through_tracked_events_to_each_chart(page, api, clock, hushmean, tmp_path):
    (file := tmp_path / "hushmean.toml").write_text(FILE)
    visit(page, api)
    expect(page.locator("pre")).to_contain_text(f"hushmean apply --server {api.url}")
    hushmean("apply", file, "--server", api.url, "--token", TOKEN)
    page.reload()
    page.get_by_role("link", name="sessions").click()
    expect(page.locator("#answer")).to_contain_text("No “launch” event has been heard")

    with ExitStack() as stack:
        settings = {"metrics": tomllib.loads(FILE), "clock": clock, "http": api.anyone}
        clients = [stack.enter_context(Client(api.url, ":memory:", **settings)) for _ in range(USERS)]
        for week in range(3):
            for user, client in enumerate(clients):
                use(client, user)
                if week == 0:
                    sign_up(client, user)
                client.sync_all()
            if week == 0:
                expect(page.locator("#answer")).to_contain_text(f"It works: {USERS} starts and 0 reports")
                while len(clients) > USERS - LEAVERS:
                    clients.pop().opt_out()
            clock.skip(days=7 * (week < 2))

    page.get_by_role("link", name="Overview").click()
    staying = USERS - LEAVERS
    expect(page.locator("#active .latest").first).to_have_text(str(staying))
    assert plotted(page, "#active") == [["active", USERS], ["active", staying], ["active", staying]]
    expect(page.locator("#active circle.provisional")).to_have_count(1)

    sessions, first_week = tile(page, "sessions"), api.estimate("sessions")["estimates"][0]
    expect(sessions).to_contain_text("Average number of “launch” events per userWeek from 31 Dec 2029")
    expect(sessions).to_contain_text(f"{staying} reports · 80% heard")
    expect(sessions.locator("circle.provisional")).to_have_count(1)
    assert numbers_in(sessions.locator(".latest")) == figure_of(first_week)

    tile(page, "load").scroll_into_view_if_needed()
    expect(tile(page, "load")).to_contain_text("Median “load” valueWeek from 7 Jan 2030")
    median = api.estimate("load")["estimates"][1]
    assert numbers_in(tile(page, "load").locator(".latest"))[0] == pytest.approx(median["value"], rel=0.1)

    tile(page, "theme").scroll_into_view_if_needed()
    expect(tile(page, "theme").locator(".name")).to_have_text(["dark", "light", "other"])
    expect(tile(page, "signup").locator(".funnel .name")).to_have_text(["pricing", "trial", "paid"])
    expect(tile(page, "checkout")).to_contain_text("old 24, new 24")

    page.get_by_role("link", name="signup").click()
    expect(page.locator("#heard")).to_contain_text(f"80% heard: of {USERS} devices")
    assert [share for _, share in plotted(page)] == pytest.approx([0.5, 0.25], abs=0.03)
    assert numbers_in(page.locator("#footnotes")) == pytest.approx([20, 40], abs=3)

    visit(page, api, "metrics/checkout")
    expect(page.locator("#answer")).to_contain_text("higher than “old”")
    assert dict(plotted(page))["difference[new]"] == pytest.approx(5 / 6, abs=0.05)
    expect(page.get_by_role("row", name="new")).to_have_text("new302480%50%, planned 50%")


def test_dates_and_a_group_choose_what_is_drawn_and_stay_in_the_address(page, api, clock):
    api.apply({"m": PROMPT | {"groups": ["ios", "web"]}, "whole": WEEKLY}, {"epsilon": 4})
    for monday in MONDAYS:
        for group, (size, mean) in enumerate([(300, 20), (100, 90)]):
            fill_cell(api, monday, np.full(size, mean), group=group)
        clock.skip(days=7)
    clock.skip(days=21)
    visit(page, api)
    points = tile(page, "m").locator("circle")
    expect(points).to_have_count(4)
    fill(page, {"Dates": "Last 30 days"})
    expect(points).to_have_count(2)
    fill(page, {"Dates": "Choose dates", "From": "2030-01-08", "To": "2030-01-21", "Group": "web"})
    expect(page.locator("#active .latest")).to_have_text(["100"])
    expect(page.locator("#left-out")).to_contain_text("no group “web”: 1 of 2 metrics")
    expect(tile(page, "whole")).to_be_hidden()
    chosen = api.estimate("m", **{"from": "2030-01-08"})["estimates"]
    wanted = [[each["name"], each["value"]] for each in chosen if each["group"] == "web"]
    page.reload()
    expect(points).to_have_count(3)
    assert plotted(page, ".tile") == wanted
    page.get_by_role("link", name="m", exact=True).click()
    expect(page.locator("#answer")).to_contain_text("for “web” was")
    assert plotted(page, "#plot g:not(.faint) > g >") == wanted
    with page.expect_download() as download:
        page.get_by_role("button", name="Export CSV").click()
    table = download.value.path().read_text("utf-8-sig")
    assert MONDAYS[1] in table and MONDAYS[0] not in table
    fill(page, {"From": "2020-01-01", "To": "2020-02-01"})
    expect(page.locator("#answer")).to_contain_text("No “load” event has been heard in these dates")


def test_a_figure_is_never_shown_under_a_later_definition(page, api, clock):
    api.apply({"m": PROMPT})
    fill_cell(api, MONDAYS[0], np.full(300, 50))
    clock.skip(days=7)
    visit(page, api, "metrics/m")
    expect(page.locator("#answer")).to_contain_text("the average “load” value was")
    api.apply({"m": PROMPT | {"start": "paint"}})
    expect(page.locator("main")).to_contain_text("Each user's value is the last “paint” value")
    expect(page.locator("#answer")).to_have_text("No week has settled since the metric was redefined.")
    fill_cell(api, MONDAYS[1], np.full(300, 150))
    clock.skip(days=7)
    expect(page.locator("#answer")).to_contain_text("the average “paint” value was")
    assert [page.locator(f"#plot {part}").count() for part in ("circle", ".superseded", ".trace")] == [
        2,
        1,
        0,
    ]


def test_active_users_are_scaled_by_the_chance_of_being_drawn(page, api):
    api.apply({"m": WEEKLY}, {"reports": 1})
    chance = api.cells()[MONDAYS[0]] / 1e6
    api.start(*(make_start(MONDAYS[0]) for _ in range(400)))
    visit(page, api)
    expect(page.locator("#active")).to_contain_text("So far this week")
    expect(tile(page, "m")).to_contain_text("400 starts")
    reach = 1.96 * np.sqrt(400 * (1 - chance))
    expected = np.array([400, 400 - reach, 400 + reach]) / chance
    assert numbers_in(page.locator("#active .latest")) == pytest.approx(expected, rel=0.01)


ARMS = {"groups": [HOSTILE, "b"], "baseline": "b"}
FUNNEL = {"start": HOSTILE, "steps": ["a", HOSTILE[1:]], "window": "0s"}
SHAPES = {
    "funnel-by-week-and-group": FUNNEL | {"period": "week", "groups": ["b", HOSTILE]},
    "funnel-test": FUNNEL | ARMS,
    "weekly-test": PROMPT | ARMS | {"event": HOSTILE, "default": 0},
    "percentiles-by-group": PROMPT | {"period": None, "percentiles": [50, 90], "groups": [HOSTILE, "b"]},
    "weekly-choices": PROMPT | {"bounds": None, "categories": [HOSTILE, "b"]},
    "share": ONCE | {"window": "0s", "event": HOSTILE},
}


def test_each_shape_fits_a_phone_and_its_snippet_tracks_it(page, api, clock, tmp_path, monkeypatch):
    api.apply(SHAPES)
    for name, metric in SHAPES.items():
        [cell] = api.cells(name)
        for group in range(len(metric.get("groups", "a"))):
            fill_cell(api, cell, np.arange(200) % 2, name, group)
    clock.skip(days=7)
    monkeypatch.chdir(tmp_path)
    file = api.admin.get("/v1/metrics").json()
    monkeypatch.setattr("tomllib.loads", lambda _: file)
    (tmp_path / "hushmean.toml").touch()
    monkeypatch.setattr(Client, "start_uploader", lambda _: None)
    page.set_viewport_size(PHONE | {"height": 4000})
    for name in ("", *SHAPES):
        visit(page, api, name and f"metrics/{name}")
        expect(page.get_by_role("heading", level=1)).to_contain_text(name or "Overview")
        expect(page.locator(".tile .latest")).to_have_count(0 if name else len(SHAPES))
        unfold(page)
        assert plotted(page, "main") and overflowing(page) == [] and page.locator("main img").count() == 0
        assert not any(slip in page.locator("main").inner_text() for slip in ("NaN", "undefined", "null"))
        if name:
            exec(page.locator("pre").inner_text().replace("hushmean.db", ":memory:"), scope := {})
            with scope["client"] as client:
                assert name in client.preview().metrics
                client.opt_out()


def test_the_javascript_snippet_starts_a_metric(page, browser, api, tmp_path, hushmean):
    (file := tmp_path / "hushmean.toml").write_text(FILE)
    hushmean("apply", file, "--server", api.url, "--token", TOKEN)
    (tmp_path / "hushmean.json").write_text(hushmean("generate", file, "--format", "json"))
    shutil.copy(build(tmp_path / "package") / "dist" / "index.js", tmp_path / "sdk.js")
    imports = json.dumps({"imports": {"hushmean": "/sdk.js"}})
    (tmp_path / "index.html").write_text(f'{BLANK}<script type="importmap">{imports}</script>')
    visit(page, api, "metrics/checkout")
    page.get_by_role("button", name="JavaScript").click()
    (tmp_path / "app.js").write_text(page.locator("pre").inner_text() + "export { client };")
    with serve_folder(tmp_path) as site, browser.new_context() as device:
        app = device.new_page()
        app.clock.set_fixed_time("2030-01-01T00:00:00Z")
        app.goto(site)
        app.evaluate("async () => (await import('/app.js')).client.syncAll()")
        expect(page.get_by_role("row", name="old")).to_contain_text("old10")


def test_the_page_on_privacy_needs_no_token(page, api):
    page.set_viewport_size(PHONE)
    page.goto(f"{api.url}/privacy")
    expect(page.locator("main")).to_contain_text("Nothing is being measured")
    api.apply({"m": WEEKLY, "gone": PROMPT}, {"reports": 5})
    api.apply({"m": WEEKLY, "test": ONCE | ARMS | {"title": HOSTILE}}, {"reports": 3})
    api.create(epsilon=0.5)
    page.reload()
    for words in (
        "at most 3 reports a quarter, at ε = 2 each. That is at most ε = 24 a year.",
        "An earlier version of the app sends at most 5 reports a quarter",
        "at most ε = 0.5 more",
        "That one of these happened, and when: “launch” or “saw”.",
        "Whether “buy” happened, within 7 days of the first “saw”",
        f"your group: “{HOSTILE}” or “b”",
    ):
        expect(page.locator("main")).to_contain_text(words)
    assert overflowing(page) == [] and "“load”" not in page.locator("main").inner_text()
