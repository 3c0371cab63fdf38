"""The dashboard in a real browser. Any console error or request to another host fails the test."""

import re
import shutil
import signal
import subprocess
from contextlib import ExitStack

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from hushmean_client import Client
from tests.support.fixtures import require
from tests.support.servers import HUSHMEAN, TOKEN

HOSTILE = '<img src=x onerror="alert(1)">\\\''

expect.set_options(timeout=60_000)


@pytest.fixture
def page():
    chromium = require(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        page, errors, requests = browser.new_page(), [], []
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        yield page
        browser.close()
    assert errors == []
    assert len({url.split("/")[2] for url in requests}) == 1


def crowd(stack, api, count, record):
    clients = [stack.enter_context(Client(api.url, ":memory:", http=api.anyone)) for _ in range(count)]
    for index, client in enumerate(clients):
        record(client, index)
    return clients


def sync(clients):
    for client in clients:
        client.sync("s")


def plotted(page):
    points = page.locator("#plot circle").evaluate_all(
        "all => all.map(each => [each.dataset.name, +each.dataset.value])"
    )
    return dict(points)


def test_a_study_from_sign_in_to_estimate(page, api):
    page.goto(api.url)
    expect(page.get_by_label("Token")).to_be_focused()
    page.keyboard.type(TOKEN)
    page.keyboard.press("Enter")
    page.get_by_role("link", name="New study").press("Enter")
    for label, text in {
        "Name": "s",
        "Upper bound": "24",
        "Privacy budget": "4",
        "Expected users": "400",
    }.items():
        page.get_by_label(label).fill(text)
    expect(page.locator("#forecast")).to_contain_text(re.compile(r"± \d"))
    page.get_by_label("Name").press("Enter")
    expect(page.locator("#warnings")).to_contain_text("waiting in round 1")
    with ExitStack() as stack:
        clients = crowd(stack, api, 600, lambda client, index: client.record("s", 6 + index % 3))
        sync(clients[:30])
        expect(page.locator("#steps")).to_contain_text(f"{api.counts()[0]} of")
        sync(clients[30:])
        expect(page.get_by_role("status")).to_have_text("Round 2")
        expect(page.locator("#plot circle")).to_be_visible()
        sync(clients)
    expect(page.locator("#steps")).to_contain_text(f"{api.counts()[1]} of about")
    [estimate] = api.estimate()["estimates"]
    assert plotted(page) == {"value": estimate["value"]}
    ticks = page.locator("#plot .tick").evaluate_all(
        "all => all.map(t => [+t.getAttribute('x'), +t.textContent.replace('−', '-')])"
    )
    axis = np.polyfit(*np.transpose(ticks), 1)
    assert np.polyval(axis, float(page.locator("#plot circle").get_attribute("cx"))) == pytest.approx(
        estimate["value"]
    )
    for drawn in ("#histogram .bar", "#histogram .core", "#trend .band"):
        expect(page.locator(drawn).first).to_be_attached()
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Close study").click()
    expect(page.get_by_role("status")).to_have_text("Closed")


@pytest.mark.parametrize(
    ("fields", "record"),
    [
        ({"columns": [HOSTILE, "b"]}, lambda i: {"value": {HOSTILE: 1, "b": 2}}),
        ({"kind": "regression", "columns": [HOSTILE]}, lambda i: {"value": [1, 2], "x": {HOSTILE: [0, 1]}}),
        ({"groups": [HOSTILE, "b"]}, lambda i: {"value": 1, "group": [HOSTILE, "b"][i % 2]}),
        ({"kind": "curve"}, lambda i: {"value": 1, "at": i / 150}),
    ],
    ids=["vector", "regression", "groups", "curve"],
)
def test_each_kind_is_plotted_on_a_phone_with_labels_as_text(
    page, api, fields, record, tmp_path, monkeypatch
):
    api.create(epsilon=4, min_reports=5, **fields)
    api.advance()
    with ExitStack() as stack:
        sync(crowd(stack, api, 150, lambda client, index: client.record("s", **record(index))))
    reader = api.admin.post("/v1/tokens").json()["token"]
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(f"{api.url}/#token={reader}")
    page.get_by_role("link", name="s", exact=True).click()
    expect(page.locator("#plot circle").first).to_be_visible()
    assert plotted(page) == {each["name"]: each["value"] for each in api.estimate()["estimates"]}
    assert page.locator("main img").count() == page.get_by_role("button", name="Delete").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 360 and reader not in page.url
    monkeypatch.chdir(tmp_path)
    exec(page.locator("pre").inner_text(), {})
    assert api.counts() == (0, 151)


def test_the_api_reference_needs_no_other_host(page, api):
    response = page.goto(f"{api.url}/docs")
    expect(page.get_by_text("POST /v1/studies/{name}/reports")).to_be_visible()
    assert "default-src 'none'" in response.headers["content-security-policy"]


def test_demo_keep_leaves_its_results_up(page):
    with subprocess.Popen([*HUSHMEAN, "demo", "--keep"], stdout=subprocess.PIPE, text=True) as demo:
        try:
            page.goto(next(line.split()[-1] for line in demo.stdout if "dashboard is at" in line))
            page.get_by_role("link", name="flight-delay").click()
            expect(page.locator("#plot circle")).to_be_visible()
            page.close()
        finally:
            demo.send_signal(signal.SIGTERM)
        assert demo.wait(60) == 0
