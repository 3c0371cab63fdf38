"""A visit in Chromium and in Firefox, on another origin than the server's, as tabs are left and closed."""

import json
import os
import secrets
import signal
import threading
import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from urllib.parse import quote

import httpx
import pytest

from tests.support.mock_metrics import MockMetrics, metrics_file
from tests.support.mock_server import on_loopback
from tests.support.servers import wait_until
from tests.web.browsing import BROWSERS, READ_STATE, Tab, drive

pytestmark = pytest.mark.slow

COUNTS = ["1", "2", "3", "4", "5"]
VIEWS = {"start": "view", "per_user": "count", "period": "week", "window": "visit", "categories": COUNTS}
FILE = metrics_file(views=VIEWS)
HIDE = """Object.defineProperty(document, "visibilityState", { value: "hidden" });
    Object.defineProperty(document, "hidden", { value: true });
    document.dispatchEvent(new Event("visibilitychange", { bubbles: true }))"""
# Stops for good at the given one of its writes and requests, and tells the server so.
HALTING = """(left, url) => {
    const pass = () => {
        if (left--) return;
        const request = new XMLHttpRequest();
        request.open("POST", url + "/halted", false);
        request.send();
        for (;;);
    };
    const [{ put }, storage] = [IDBObjectStore.prototype, localStorage];
    IDBObjectStore.prototype.put = function (text, key) {
        const request = put.call(this, text, key);
        if (text?.includes('"drawn"')) pass();
        return request;
    };
    const set = (_, key, text) => {
        if (text.includes('"ended"')) pass();
        return (storage[key] = text);
    };
    const get = (_, key) => (typeof storage[key] === "function" ? storage[key].bind(storage) : storage[key]);
    Object.defineProperty(window, "localStorage", { value: new Proxy(storage, { get, set }) });
    const send = async (to, init) => {
        if (init.body) pass();
        const reply = await fetch(to, init);
        if (init.body) pass();
        return reply;
    };
    begin({ fetch: send }).then(() => until("charged")).then(() => { HIDE });
}""".replace("HIDE", HIDE)


class Server(MockMetrics):
    has_halted = False

    def handle(self, request):
        self.has_halted |= request.url.path == "/halted"
        reply = httpx.Response(200) if request.url.path == "/halted" else super().handle(request)
        reply.headers["access-control-allow-origin"] = "*"
        return reply

    def bodies(self, what):
        return [body for _, path, body in self.log if path.endswith(what)]

    def counts(self):
        """At ε = 20, a label is another one less than once in 1e7."""
        return [report["bits"].index("1") + 1 for report in self.sent("reports")]


@pytest.fixture(scope="module", params=BROWSERS)
def send(request, package):
    with drive(request.param) as send:
        yield send


@pytest.fixture
def server(clock):
    mock = Server(FILE, clock)
    with on_loopback(mock) as mock.url:
        yield mock


@pytest.fixture
def visit(send, site, clock):
    """Opens the page in a new tab. Within a test, it is the same user's unless `state` says otherwise."""
    own = secrets.token_hex()

    def open_(url, **options):
        given = {"url": url, "time": clock().timestamp() * 1000, "state": own, "metrics": FILE} | options
        tab = Tab(send)
        tab.goto(f"{site}/visit.html#{quote(json.dumps(given))}")
        return tab

    return open_


def test_a_one_visit_page_reports_as_it_is_closed_or_left(visit, site, api):
    api.apply(FILE["metrics"], FILE["budget"])
    for number in range(40):
        tab = visit(api.url, state=secrets.token_hex())
        tab.evaluate("begin().then(() => until('charged'))")
        if number % 2:
            tab.goto(site)
        tab.close()
    wait_until(lambda: api.counts("views")[1] >= 38)
    estimate = api.estimate("views")
    assert estimate["started"] == 40
    assert {each["name"]: each["value"] for each in estimate["estimates"]}["4"] > 0.94


def test_a_page_that_is_only_hidden_reports_and_a_later_event_does_not_count(visit, server):
    tab = visit(server.url)
    tab.evaluate(
        f"begin().then(() => until('charged')).then(() => {{ {HIDE} }}).then(() => until('accepted'))"
    )
    assert (server.counts(), tab.evaluate("document.querySelectorAll('iframe').length")) == ([3], 0)
    assert tab.evaluate("client.track('view').then(() => client.preview())")["metrics"]["views"]["value"] == 3
    tab.close()


@pytest.mark.parametrize(
    "script", [f"begin(); CHARGED; {HIDE}", f"{HIDE}; begin(); CHARGED"], ids=["late", "early"]
)
def test_a_page_that_was_hidden_first_ends_its_visit_within_pagehide(visit, server, script):
    tab = visit(server.url)
    has_ended = tab.evaluate(f"""(async () => {{
        {script.replace("CHARGED", "await until('charged')")};
        const before = JSON.stringify(localStorage).split("ended").length;
        dispatchEvent(new Event("pagehide"));
        return JSON.stringify(localStorage).split("ended").length > before;
    }})()""")
    tab.evaluate("until('accepted')")
    assert (has_ended, server.counts()) == (True, [3 if script.startswith(HIDE) else 4])
    tab.close()


def test_eight_tabs_count_one_start_and_send_one_report(visit, server):
    tabs = [visit(server.url) for _ in range(8)]
    for tab in tabs:
        tab.evaluate("void (window.begun = new Promise((go) => (new BroadcastChannel('go').onmessage = go)))")
        tab.evaluate("void (begun = begun.then(() => begin()))")
    tabs[-1].evaluate("new BroadcastChannel('go').postMessage(0)")
    for tab in tabs:
        tab.evaluate("begun.then(() => client.syncAll())")
    for tab in tabs:
        tab.close()
    wait_until(lambda: server.counts())
    assert (len(server.bodies("starts")), len(server.bodies("reports"))) == (1, 1)


def measure_tabs(browser):
    """The clock ticks that each of this browser's page processes has used."""
    family, ticks = [browser], {}
    for process in family:
        with suppress(OSError):
            folder = Path(f"/proc/{process}")
            for thread in (folder / "task").iterdir():
                family += map(int, (thread / "children").read_text().split())
            command = (folder / "cmdline").read_text().replace("\0", " ").strip()
            if "--type=renderer" in command or command.endswith(" tab"):
                ticks[process] = int(
                    (folder / f"task/{process}/stat").read_text().rpartition(")")[2].split()[11]
                )
    return ticks


def kill_halted_tab(send):
    """Its process is the one that spins. It gets no chance to finish anything."""
    browser = send("processId")
    before = measure_tabs(browser)
    while not (
        spinning := [each for each, now in measure_tabs(browser).items() if now - before.get(each, now) > 25]
    ):
        time.sleep(0.1)
    os.kill(spinning[0], signal.SIGKILL)


@pytest.mark.skipif(not Path("/proc").is_dir(), reason="finds the browser's processes in /proc")
def test_a_tab_that_is_killed_at_any_point_never_yields_two_reports(send, visit, server, clock):
    endings = set()
    for point in count():
        state, server.has_halted, server.log = secrets.token_hex(), False, []
        visit(server.url, state=state).evaluate(f"void setTimeout({HALTING}, 50, {point}, '{server.url}')")
        wait_until(lambda: server.has_halted)
        was_sent = bool(server.bodies("reports"))
        kill_halted_tab(send)
        tab = visit(server.url, state=state)
        tab.evaluate("begin().then(() => client.close())")
        later = clock().timestamp() * 1000 + 1.1 * 86_400_000
        tab.evaluate(f"open_({{ clock: () => {later} }}).syncAll()")
        endings.add(tab.evaluate("statuses()"))
        assert len(set(server.bodies("starts"))) == 1 and len(set(server.bodies("reports"))) <= 1
        assert tab.evaluate("client.spent()") == 20
        tab.close()
        if was_sent:
            break
    assert endings == {"accepted", "withdrawn"}


def test_the_page_returns_from_the_back_forward_cache(visit, server, site):
    tab = visit(server.url)
    tab.evaluate("begin().then(() => until('charged')).then(() => client.syncAll())")
    tab.evaluate("""{
        const [own, other] = [client, open_({ metrics: undefined, state: "studies" })];
        addEventListener("pagehide", () => other.record("time", 1));
        void (window.client = own);
    }""")
    tab.goto(site)
    wait_until(lambda: server.counts())
    tab.back()
    assert tab.evaluate("window.restored") == 1
    tab.evaluate("until('accepted')")
    assert (len(set(server.bodies("reports"))), server.counts()[0]) == (1, 4)
    tab.close()


def test_a_visit_that_ends_before_its_first_sync_is_reported_by_the_next_page(visit, server):
    released = threading.Event()
    server.alter = lambda path, document: released.wait(60) and document
    tab = visit(server.url)
    tab.evaluate("begin()")
    wait_until(lambda: server.log)
    tab.close()
    released.set()
    tab = visit(server.url)
    tab.evaluate("begin().then(() => client.track('view')).then(() => until('accepted'))")
    assert (len(server.bodies("starts")), server.counts()) == (1, [4])
    tab.close()


def test_an_opt_out_in_another_client_stops_a_visit_that_is_charged_for(visit, server):
    tab = visit(server.url)
    tab.evaluate("begin().then(() => until('charged')).then(() => client.syncAll())")
    tab.evaluate("{ const own = client; open_().optOut(); own.close() }; until('withdrawn')")
    tab.close()
    assert server.counts() == []


def test_a_user_whose_database_vanishes_is_not_counted_again(visit, server):
    state = secrets.token_hex()
    tab = visit(server.url, state=state)
    tab.evaluate("begin().then(() => client.close()).then(() => until('accepted'))")
    tab.evaluate(
        f"new Promise((done) => (indexedDB.deleteDatabase('hushmean:{state}').onsuccess = () => done()))"
    )
    assert tab.evaluate("begin().then(() => client.close()).then(() => client.spent())") == 20
    assert (len(server.bodies("starts")), len(server.bodies("reports"))) == (1, 1)
    tab.close()


def test_what_a_closing_tab_records_is_kept(visit, server):
    state = secrets.token_hex()
    for _ in range(12):
        tab = visit(server.url, state=state)
        tab.evaluate("open_({ metrics: undefined }).spent()")
        tab.evaluate("addEventListener('pagehide', () => client.record('s', [1, 2], { group: 'a' }))")
        tab.close()
    tab = visit(server.url, state=state)
    read = READ_STATE.replace("hushmean", f"hushmean:{state}")
    held = f"open_({{ metrics: undefined }}).spent().then({read}).then((s) => s.studies[0].summary.count)"
    wait_until(lambda: tab.evaluate(held) == 24, seconds=20)
    tab.close()
