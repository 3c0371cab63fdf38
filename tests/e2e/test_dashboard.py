"""The dashboard in a real browser: what every page must get right, whatever the study."""

import csv
import shutil
import signal
import subprocess

import numpy as np
import pytest
from playwright.sync_api import expect

from hushmean.kinds import KINDS
from hushmean.protocol.csv_table import estimates_as_csv
from hushmean.protocol.spec import StudySpec
from hushmean.schema.estimate import EstimateDocument
from hushmean_client import Client
from tests.support.dashboard import HOSTILE, PHONE, feed, fill, overflowing, plotted, unfold, visit
from tests.support.servers import HUSHMEAN, TOKEN
from tests.web.browsing import BLANK, serve_folder
from tests.web.building import build

pytestmark = pytest.mark.slow

USERS = 600
HALVES = np.arange(USERS) % 2
WEEKS = {"period": "week", "periods": 3, "opens_at": "2029-01-01T00:00:00Z"}
SHAPES = {
    "vector": {"columns": [HOSTILE, "b"]},
    "regression": {"kind": "regression", "columns": [HOSTILE]},
    "curve": {"kind": "curve"},
    "percentiles": {"kind": "percentiles", "percentiles": [50, 99.9]},
    "groups": {"groups": [HOSTILE, "b"]},
    "grouped-categories": {"kind": "categories", "bounds": None, "categories": ["a"], "groups": ["x", "y"]},
    "arms": {"kind": "share", "bounds": None, "groups": ["b", HOSTILE], "baseline": "b"},
    "categories": {"kind": "categories", "bounds": None, "categories": [HOSTILE, "b"]},
    "weekly-vector-arms": {"columns": ["a", HOSTILE], "groups": [HOSTILE, "b"], "baseline": "b"} | WEEKS,
    "weekly-percentiles": {"kind": "percentiles", "percentiles": [50, 90], "groups": [HOSTILE, "b"]} | WEEKS,
    "weekly-categories": {"kind": "categories", "bounds": None, "categories": [HOSTILE, *"abcdefg"]} | WEEKS,
}


def run(api, **fields):
    spec = StudySpec.model_validate(api.create(epsilon=4, expected_users=USERS, **fields)["spec"])
    values = np.tile(HALVES[:, None], len(spec.names))
    feed(api, "s", values, groups=HALVES, periods=np.arange(USERS) % 3, design=np.linspace(0, 1, USERS))


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_fits_a_phone_with_labels_as_text(page, api, shape, tmp_path, monkeypatch):
    run(api, title=HOSTILE, unit=HOSTILE[:30], **SHAPES[shape])
    reader = api.admin.post("/v1/tokens").json()["token"]
    page.set_viewport_size(PHONE)
    page.goto(f"{api.url}/#token={reader}")
    expect(page.locator(".latest strong")).to_be_visible()
    assert overflowing(page) == [] and reader not in page.url
    page.get_by_role("link", name=HOSTILE).click()
    expect(page.get_by_role("heading", level=1)).to_contain_text(HOSTILE)
    unfold(page)
    estimates = api.estimate()["estimates"]
    expect(page.locator("#figures tbody tr:not(.remark)")).to_have_count(len(estimates))
    known = {(each["name"], shown["value"]) for each in estimates for shown in (each, each["capped"] or each)}
    for picker in (None, *page.locator("#lead select").all()):
        if picker:
            picker.select_option(index=picker.locator("option").count() - 1)
        assert set() < set(map(tuple, plotted(page))) <= known
        assert overflowing(page) == []
    assert page.locator("main img").count() == page.get_by_role("button", name="Delete").count() == 0
    assert not any(slip in page.locator("main").inner_text() for slip in ("NaN", "undefined", "null"))

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Client, "start_uploader", lambda _: None)
    exec(page.locator("pre").inner_text(), scope := {})
    with scope["client"] as client:
        assert client.sync("s") in (("waiting", "done") if "weekly" in shape else ("sent",))


def test_the_javascript_snippets_report_from_a_web_page(page, browser, api, tmp_path):
    shutil.copy(build(tmp_path / "package") / "dist" / "index.js", tmp_path / "sdk.js")
    imports = '<script type="importmap">{"imports": {"hushmean": "/sdk.js"}}</script>'
    (tmp_path / "index.html").write_text(BLANK + imports)
    shapes = {name: each for name, each in SHAPES.items() if name != "regression" and "weekly" not in name}
    with serve_folder(tmp_path) as site:
        for name, fields in ({"mean": {}} | shapes).items():
            if api.create(name=name, epsilon=5, **fields)["state"] == "locating":
                api.advance(name)
            visit(page, api, f"studies/{name}")
            expect(page.get_by_role("heading", level=1)).to_contain_text(name)
            page.get_by_role("button", name="JavaScript").click()
            (tmp_path / "app.js").write_text(page.locator("pre").inner_text() + "export { client };", "utf-8")
            with browser.new_context() as device:
                app = device.new_page()
                app.goto(site)
                outcome = app.evaluate("async name => (await import('/app.js')).client.sync(name)", name)
            assert outcome in ("sent", "done") and api.counts(name) == (0, 1), name


def test_right_to_left_labels_leave_the_numbers_beside_them_in_place(page, api):
    arm, column, unit = "שלום!", "مرحبا", "ثانية"
    run(api, columns=[column, "b"], bounds=[[0, 5], [0, 9]], groups=["a", arm], baseline="a", unit=unit)
    visit(page, api, "studies/s")
    expect(page.locator("#answer")).to_contain_text(arm)
    unfold(page)
    expect(page.locator("#figures")).to_contain_text(column)
    # Code is left as it is, and the option and the axis hold nothing else.
    text = page.locator("main").evaluate(
        "main => (main.querySelectorAll('pre, select, svg').forEach(each => each.remove()), main.innerText)"
    )
    for label in (arm, column, unit):
        assert text.count(label) == text.count(f"\u2068{label}\u2069") > 0


def test_a_label_named_value_is_shown_and_an_exact_figure_has_no_decimals(page, api):
    run(api, kind="categories", bounds=None, categories=["value"])
    feed(api, "s", np.zeros(USERS))
    api.create(name="zeros", kind="percentiles", percentiles=[50], bounds=[0, 9], epsilon=4)
    feed(api, "zeros", np.zeros(5 * USERS))
    visit(page, api)
    expect(page.locator(".caption")).to_have_text(["Share of “value”", "Median"])
    expect(page.locator(".latest strong").last).to_have_text("0")


def test_what_is_withheld_is_named_and_not_drawn_through(page, api):
    values, rare = np.ones(USERS), np.where(np.arange(USERS) < 590, HALVES, 2)
    share = {"kind": "share", "bounds": None}
    api.create(name="weeks", **share, **WEEKS)
    feed(api, "weeks", values, periods=rare)
    visit(page, api, "studies/weeks")
    expect(page.locator("#warnings")).to_contain_text("The week from 15 Jan 2029: Withheld")
    for name, baseline in (("groups", None), ("arms", "a")):
        api.create(name=name, groups=["a", "b", name], baseline=baseline, **share)
        feed(api, name, values, groups=rare)
        visit(page, api, f"studies/{name}")
        expect(page.locator("#plot")).to_contain_text(f"Withheld for too few reports: {name}.")
    for name, points in (("even", None), ("chosen", [0.9, 0.5, 0.1, 0.05])):
        api.create(name=name, kind="curve", points=points, bandwidth=0.05, expected_users=USERS)
        feed(api, name, values, design=0.05 + 0.85 * HALVES)
        visit(page, api, f"studies/{name}")
        expect(page.get_by_role("heading", level=1)).to_contain_text(name)
        expect(page.locator("#plot .band:visible")).to_have_count(2)


def test_closed_studies_still_count_against_a_devices_budget(page, api):
    api.create(kind="share", bounds=None, epsilon=4)
    api.advance()
    visit(page, api)
    expect(page.locator("#demand")).to_contain_text("No study is open. With the closed studies")
    page.get_by_role("link", name="New study").click()
    expect(page.locator("#privacy .warning")).to_contain_text("ε = 1 in all, or 5 with the closed studies")


def test_columns_that_share_bounds_share_an_axis(page, api):
    run(api, columns=["a", "b", "c"], bounds=[[0, 5], [0, 900], [0, 5]])
    visit(page, api, "studies/s")
    expect(page.locator("#plot .rows").first.locator(".name")).to_have_text(["a", "c"])
    expect(page.locator("main")).to_contain_text("bounds a 0 to 5, b 0 to 900, c 0 to 5")


def test_csv_is_the_command_lines_and_keeps_labels_as_text(page, api):
    labels = [HOSTILE, "-夜", "＝1"]
    run(api, kind="categories", bounds=None, categories=labels, **WEEKS)
    visit(page, api, "studies/s")
    with page.expect_download() as download:
        page.get_by_role("button", name="Export CSV").click()
    assert download.value.suggested_filename == "s.csv"
    text = download.value.path().read_text("utf-8")
    _, *rows = csv.reader(text.splitlines())
    assert [row[0] for row in rows[:4]] == [*(f"'{label}" for label in labels), "other"]
    assert text == "\ufeff" + estimates_as_csv(EstimateDocument.model_validate(api.estimate()))


def test_only_a_public_study_opens_without_signing_in(page, api):
    run(api, public=True)
    api.create(name="private")
    page.goto(f"{api.url}/#/studies/s")
    expect(page.locator("#answer")).to_contain_text("The average is")
    expect(page.get_by_role("button")).to_have_text(["Sign in", "Export CSV"])
    page.goto(f"{api.url}/#/studies/private")
    page.get_by_label("Token").fill(TOKEN)
    page.keyboard.press("Enter")
    expect(page.locator("#answer")).to_contain_text("No answer yet")
    page.get_by_role("button", name="Close study").click()
    expect(page.locator("#answer")).to_contain_text("closed with too few reports")
    unfold(page)
    page.get_by_role("button", name="Delete").click()
    expect(page.locator(".tile a")).to_have_text(["s"])


def test_it_works_under_a_sub_path(page, api):
    run(api)

    def proxy(route):
        assert route.request.url.startswith(f"{api.url}/stats/")
        route.fulfill(response=route.fetch(url=route.request.url.replace("/stats/", "/", 1)))

    page.route("**/*", proxy)
    page.goto(f"{api.url}/stats/#token={TOKEN}")
    page.get_by_role("link", name="s", exact=True).click()
    expect(page.locator("#answer")).to_contain_text("The average is")
    expect(page.locator("pre")).to_contain_text(f'Client("{api.url}/stats",')
    page.unroute_all(behavior="wait")


def test_a_long_list_fetches_only_the_figures_in_sight(page, api):
    for index in range(210):
        api.create(name=f"metric-{index:03}")
    fetched = []
    page.on("request", lambda request: request.url.endswith("/estimate") and fetched.append(request.url))
    visit(page, api)
    expect(page.locator(".tile")).to_have_count(210)
    expect(page.locator(".lead").first).to_have_text("No answer yet")
    page.get_by_label("Search").fill("METRIC 209")
    expect(page.locator(".lead:visible")).to_have_text(["No answer yet"])
    assert len(fetched) < 30


def test_the_form_reaches_every_field_of_a_spec(page, api):
    page.set_viewport_size(PHONE)
    visit(page, api, "new")
    reached, kinds = set(), set()
    times = {"Opens (UTC)": "2031-01-01T09:30", "Round 1 ends by (UTC)": "2031-01-02T00:00"}
    times |= {"Closes (UTC)": "2031-06-01T00:00", "Sample": "0.5", "Fewest reports": "9"}
    paper = {"Method": "The paper's", "Radius τ": "2", "Covariates": "x", "A range for each": "0, 5\n-1 1"}
    for name, (question, fields) in enumerate(
        [
            ("A trend", {"Each period is": "A number of seconds", "Groups": "a, b", "Baseline": "b"} | times),
            ("An A/B test", {"Arms": "a, b", "Split": "90, 10"}),
            ("An average", {"Groups": "a, b"}),
            ("A model", {"What to measure": "A regression", "Unit": "m"} | paper),
            ("A model", {"What to measure": "A curve", "Points": "0.2, 0.4", "Bandwidth": "0.1"}),
            ("A percentile", {"Taken over": "Users' averages", "Limits that no value can pass": "Both"}),
            ("A choice", {"Choices": "a, b", "Fewest observations": "3"}),
            ("A share", {}),
        ]
    ):
        page.goto(f"{api.url}/#/new")
        page.get_by_role("radio", name=question).check()
        unfold(page)
        fill(page, fields | {"Title": str(name)})
        for box in page.get_by_role("checkbox").all():
            box.check()
        assert overflowing(page) == []
        with page.expect_response("**/v1/studies") as reply:
            page.get_by_role("button", name="Create study").click()
        assert reply.value.status == 201, reply.value.text()
        expect(page.locator("#answer")).to_be_visible()
        reached |= set(reply.value.request.post_data_json)
        kinds.add(reply.value.json()["spec"]["kind"])
    assert reached == set(StudySpec.model_fields) - {"steps"} and kinds == set(KINDS) - {"funnel"}
    assert api.study("0")["spec"]["opens_at"] == "2031-01-01T09:30:00Z"
    assert api.study("1")["spec"]["split"] == [90, 10] and api.study("2")["spec"]["fixed_groups"]
    assert api.study("3")["spec"]["bounds"] == [[0, 5], [-1, 1]]


def test_a_stale_forecast_is_never_shown(page, api):
    held = []
    page.route("**/v1/forecasts", lambda route: held.append(route))

    def next_request():
        while not held:
            page.wait_for_timeout(50)
        return held.pop()

    visit(page, api, "new")
    forecast = page.locator("#forecast")
    next_request().fulfill(json={"width": 22, "warnings": []})
    expect(forecast).to_contain_text("± 11")
    fill(page, {"Expected users": "2000"})
    assert forecast.inner_text() == "Working it out…"
    overtaken = next_request()
    page.get_by_role("radio", name="A trend").check()
    fill(page, {"What to measure": "A choice", "Choices": "a, b, c", "Sample": "0.5"})
    overtaken.fulfill(json={"width": 44, "warnings": []})
    latest = next_request()
    assert forecast.inner_text() == "Working it out…"
    wanted = {"kind": "categories", "categories": 3, "periods": 12, "sample": 0.5, "users": 2000}
    assert latest.request.post_data_json == wanted | {"epsilon": 1}
    latest.continue_()
    expect(forecast).to_contain_text("No forecast: a forecast needs at least 100 users")
    assert "status of 4" in page.errors.pop()


def test_the_words_for_epsilon(page, api):
    visit(page, api, "new")
    for epsilon, word, sure in [
        ("0.5", "strong", "at most 63%"),
        ("1", "strong", "at most 74%"),
        ("2", "moderate", "at most 89%"),
        ("4", "weak", "at most 99%"),
        ("5", "weak", "over 99%"),
    ]:
        fill(page, {"Privacy budget ε": epsilon})
        expect(page.locator("#privacy")).to_contain_text(f"ε = {epsilon} is {word} protection")
        expect(page.locator("#privacy")).to_contain_text(sure)


def test_the_api_reference_needs_no_other_host(page, api):
    response = page.goto(f"{api.url}/docs")
    expect(page.get_by_text("POST /v1/studies/{name}/reports")).to_be_visible()
    assert "default-src 'none'" in response.headers["content-security-policy"]


def test_demo_keep_leaves_its_results_up(page):
    with subprocess.Popen([*HUSHMEAN, "demo", "--keep"], stdout=subprocess.PIPE, text=True) as demo:
        try:
            page.goto(next(line.split()[-1] for line in demo.stdout if "dashboard is at" in line))
            page.locator("a[href='#/studies/flight-delay']").click()
            expect(page.locator("#plot circle")).to_be_visible()
            page.close()
        finally:
            demo.send_signal(signal.SIGTERM)
        assert demo.wait(60) == 0
