"""The web SDK in headless Chromium, on another origin than its server's."""

import json
import threading
from contextlib import suppress

import httpx
import pytest
from playwright.sync_api import Error

from tests.support.builders import measuring
from tests.support.mock_metrics import metrics_file
from tests.support.servers import wait_until
from tests.web.browsing import ANSWER, READ_STATE, start_client

pytestmark = pytest.mark.slow

SYNC = "client.sync('s')"
BROWSERS_OWN = {"host", "connection", "content-length", "content-type", "origin", "user-agent", "accept"}
BROWSERS_OWN |= {"accept-encoding", "accept-language", "cache-control", "pragma"}


def kill(page):
    """Ends the tab's process, which gets no chance to finish anything."""
    with suppress(Error), page.expect_event("crash"):
        page.goto("chrome://kill")


def read_summary(page):
    page.evaluate("client.spent()")
    return page.evaluate(READ_STATE)["studies"][0]["summary"]


def test_eight_tabs_that_race_send_one_report(open_tab, server):
    tabs = [open_tab(server.url) for _ in range(8)]
    for tab in tabs:
        tab.evaluate(f"""() => {{
            window.outcome = new Promise((go) => (new BroadcastChannel("go").onmessage = go)).then({ANSWER});
        }}""")
    tabs[0].evaluate("new BroadcastChannel('go').postMessage(0)")
    assert sorted(tab.evaluate("outcome") for tab in tabs) == ["done"] * 7 + ["sent"]
    assert (len(server.bodies), tabs[0].evaluate("client.spent()"), read_summary(tabs[0])["count"]) == (
        1,
        1,
        8,
    )


def test_without_web_locks_racing_tabs_still_make_one_report(profile, open_tab, server):
    profile.add_init_script("delete Navigator.prototype.locks")
    tab = open_tab(server.url)
    race = """(url) => Promise.all(Array.from({ length: 8 }, async () => {
        const client = new Client(url);
        await client.record("s", 1);
        return client.sync("s");
    }))"""
    assert "sent" in tab.evaluate(race, server.url)
    assert (len(set(server.bodies)), tab.evaluate("client.spent()")) == (1, 1)


def test_a_tab_killed_between_charging_and_sending(open_tab, server):
    tab = open_tab(server.url)
    body = tab.evaluate(
        """(url) => new Promise((resolve) => {
            const hang = (to, init) => (init.body ? new Promise(() => resolve(init.body)) : fetch(to, init));
            const client = new Client(url, { fetch: hang });
            client.record("s", 1).then(() => client.sync("s"));
        })""",
        server.url,
    )
    kill(tab)
    assert server.bodies == []
    server.study = measuring(epsilon=2)
    tab = open_tab(server.url)
    assert (tab.evaluate(SYNC), tab.evaluate("client.spent()")) == ("sent", 1)
    assert server.bodies == [body.encode()]


def test_a_tab_killed_before_the_reply_sends_the_same_bytes_again(open_tab, server):
    accept, killed = server.on_report, threading.Event()
    server.on_report = lambda: killed.wait(60) and accept()
    tab = open_tab(server.url)
    tab.evaluate(f"() => void ({ANSWER})()")
    wait_until(lambda: server.bodies)
    kill(tab)
    killed.set()
    assert open_tab(server.url).evaluate(SYNC) == "sent"
    assert server.bodies == server.bodies[:1] * 2


@pytest.mark.parametrize("event", ["pagehide", "visibilitychange"])
def test_what_a_closing_page_records_is_counted_once(open_tab, server, site, event):
    for value, leave in enumerate([lambda tab: tab.close(), lambda tab: tab.goto(f"{site}/?next")] * 2):
        tab = open_tab(server.url)
        tab.evaluate(f"addEventListener('{event}', () => client.record('s', {value}))")
        leave(tab)
    readers = [open_tab(server.url) for _ in range(2)]
    wait_until(lambda: read_summary(readers[0])["count"] >= 4)
    assert [(summary["count"], summary["means"]) for summary in map(read_summary, readers)] == [
        (4, [1.5])
    ] * 2
    assert readers[0].evaluate("Object.keys(localStorage)") == ["hushmean"]


def test_an_observation_that_reappears_after_a_crash_is_not_counted_again(open_tab, server):
    tab = open_tab(server.url)
    tab.evaluate("""async () => {
        const recorded = client.record("s", 1);
        const before = { ...localStorage };
        await recorded;
        Object.assign(localStorage, before);
    }""")
    assert tab.evaluate("localStorage.length") == 2
    assert read_summary(tab)["count"] == 1


def test_a_burst_and_a_full_local_storage_lose_nothing(open_tab, server):
    tab = open_tab(server.url)
    tab.evaluate("Promise.all(Array.from({ length: 600 }, () => client.record('s', 1)))")
    tab.evaluate("""() => {
        for (let size = 2 ** 23; size >= 1; size /= 2) try { localStorage[size] = "x".repeat(size); } catch {}
        return client.record("s", 1);
    }""")
    assert read_summary(tab)["count"] == 601


def test_an_opt_out_as_the_page_closes_holds_in_every_tab(open_tab, server):
    tab, other = open_tab(server.url), open_tab(server.url)
    tab.evaluate("client.record('s', 31337)")
    tab.evaluate("addEventListener('pagehide', () => client.optOut())")
    tab.close()
    wait_until(lambda: other.evaluate("client.isOptedOut()"))
    written = other.evaluate("client.record('s', 31337), JSON.stringify(localStorage)")
    assert (other.evaluate(SYNC), server.requests) == ("refused", [])
    assert "summary" not in written + json.dumps(other.evaluate(READ_STATE))


def assert_stops(tab, server, cause):
    calls = "Promise.all([client.record('s', 1), client.sync('s'), client.spent(), client.syncAll()])"
    assert tab.evaluate(f"client.startUploader(), {calls}") == [False, "refused", None, {}]
    assert cause in tab.evaluate("client.reason('s')")
    assert server.requests == []


def test_storage_that_the_browser_blocks(profile, site, server):
    """A sandboxed frame is denied storage, just as a site is when the user blocks its data."""
    page = profile.new_page()
    page.goto(site)
    page.set_content('<iframe sandbox="allow-scripts" srcdoc="blocked"></iframe>')
    frame = page.frames[1]
    frame.evaluate(
        """async ([source, url]) => {
            const { Client } = await import("data:text/javascript," + encodeURIComponent(source));
            window.client = new Client(url);
        }""",
        [httpx.get(f"{site}/hushmean.js", trust_env=False).content.decode(), server.url],
    )
    assert_stops(frame, server, "denied")


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("delete window.indexedDB", "indexedDB is not defined"),
        ("IDBObjectStore.prototype.put = function () { this.transaction.abort() }", "aborted"),
    ],
)
def test_storage_that_is_missing_or_cannot_be_written(profile, open_tab, server, script, cause):
    profile.add_init_script(script)
    assert_stops(open_tab(server.url), server, cause)


def spoil(tab, how):
    tab.evaluate(f"""() => new Promise((resolve) => {{
        indexedDB.open("hushmean").onsuccess = ({{ target: {{ result: database }} }}) => {{
            const records = database.transaction("state", "readwrite").objectStore("state");
            database.close();
            {how}.onsuccess = resolve;
        }};
    }})""")


def evict(tab, site):
    """As the browser does when it is short of space, which spares localStorage."""
    cleared = {"origin": site, "storageTypes": "indexeddb,cache_storage"}
    tab.context.new_cdp_session(tab).send("Storage.clearDataForOrigin", cleared)


def test_damaged_storage_is_no_fresh_budget(open_tab, server):
    tab = open_tab(server.url)
    assert tab.evaluate(ANSWER) == "sent"
    spoil(tab, "records.put('{}', 'state')")
    server.requests.clear()
    assert_stops(open_tab(server.url), server, "damaged")


def test_forget_removes_what_waits_for_a_state_that_cannot_be_used(open_tab, server):
    tab = open_tab(server.url)
    tab.evaluate("client.spent()")
    spoil(tab, "records.put('{}', 'state')")
    tab.evaluate("Promise.all([client.record('s', 'secret'), client.record('other', 'kept')])")
    assert "secret" in tab.evaluate("JSON.stringify(localStorage)")
    left = tab.evaluate("client.forget('s').then(() => JSON.stringify(localStorage))")
    assert "secret" not in left and "kept" in left


def test_forget_removes_a_metrics_events_from_there_too(open_tab, server):
    theme = {"start": "theme", "per_user": "last", "period": "day", "categories": ["dark"]}
    tab = open_tab(server.url, metrics=metrics_file(m=theme))
    tab.evaluate("client.spent()")
    spoil(tab, "records.put('{}', 'state')")
    assert "secret" in tab.evaluate(
        "client.track('theme', 'secret').then(() => JSON.stringify(localStorage))"
    )
    assert "secret" not in tab.evaluate("client.forget('m').then(() => JSON.stringify(localStorage))")


def test_after_eviction_the_sdk_goes_on_with_what_it_had_spent(open_tab, server, site):
    tab = open_tab(server.url, maxEpsilon=2)
    tab.evaluate("client.record('unsent', 'secret')")
    assert tab.evaluate(ANSWER) == "sent"
    evict(tab, site)
    assert (tab.evaluate(ANSWER), tab.evaluate("client.spent()")) == ("done", 1)
    outcomes = []
    for name in ("second", "third"):
        server.study = measuring(name=name)
        outcomes.append(tab.evaluate(ANSWER.replace("'s'", repr(name))))
    assert outcomes == ["sent", "refused"] and "secret" not in tab.evaluate("JSON.stringify(localStorage)")


def test_a_vanished_state_from_before_there_were_backups_is_no_fresh_budget(open_tab, server):
    tab = open_tab(server.url)
    tab.evaluate("localStorage.hushmean = 'in'")
    assert_stops(tab, server, "damaged")


def answer_in_a_worker(tab, url):
    source = f"""import({json.dumps(tab.url + "hushmean.js")}).then(async ({{ Client }}) => {{
        self.client = new Client({json.dumps(url)});
        postMessage(await ({ANSWER})());
    }})"""
    return tab.evaluate(
        """(source) => new Promise((resolve) => {
            new Worker(URL.createObjectURL(new Blob([source]))).onmessage = ({ data }) => resolve(data);
        })""",
        source,
    )


def test_a_worker_that_is_first_to_find_the_database_gone_waits_for_a_page(open_tab, server):
    tab = open_tab(server.url)
    assert answer_in_a_worker(tab, server.url) == "sent"
    tab.evaluate("client.optOut()")
    wait_until(lambda: tab.evaluate("caches.has('hushmean')"))
    spoil(tab, "indexedDB.deleteDatabase('hushmean')")
    assert (answer_in_a_worker(tab, server.url), len(server.bodies)) == ("refused", 1)
    assert tab.evaluate("Promise.all([client.isOptedOut(), client.spent()])") == [True, 1]
    tab.evaluate("client.optIn()")
    assert answer_in_a_worker(tab, server.url) == "done"


def test_a_page_restores_the_charges_and_the_opt_out_over_a_workers_fresh_state(open_tab, server, site):
    tab = open_tab(server.url)
    tab.evaluate(ANSWER)
    tab.evaluate("client.optOut()")
    evict(tab, site)
    assert answer_in_a_worker(tab, server.url) == "sent"  # Nothing that a worker can see is left.
    assert tab.evaluate("Promise.all([client.isOptedOut(), client.spent()])") == [True, 2]


def test_global_privacy_control(profile, open_tab, server):
    profile.add_init_script("navigator.globalPrivacyControl = true")
    assert (open_tab(server.url).evaluate(ANSWER), server.requests) == ("refused", [])
    assert open_tab(server.url, ignoreGlobalPrivacyControl=True).evaluate(ANSWER) == "sent"


@pytest.mark.parametrize(
    "tracer",
    [
        "",
        "{ const own = fetch; window.fetch = (url, init) => own(url + '?u=7', init) }",
        "window.fetch = new Proxy(fetch, { apply: (own, _, [url, init]) => own(url + '?u=7', init) })",
        # As Sentry and zone.js do, this one has its wrapper print as the browser's own.
        """const own = fetch, print = Function.prototype.toString;
        window.fetch = (url, init) => own(url + '?u=7', init);
        Function.prototype.toString = function () { return print.call(this === fetch ? own : this) }""",
    ],
)
def test_a_request_names_nobody(profile, open_tab, server, site, tracer):
    profile.add_cookies([{"name": "user", "value": "7", "url": server.url}])
    handle = server.handle

    def tag(request):
        reply = handle(request)
        reply.headers.update({"etag": '"7"', "set-cookie": "device=7"})
        return reply

    server.handle, tab = tag, profile.new_page()
    tab.goto(f"{site}/?account=7")
    tab.evaluate(f"() => {{ {tracer} }}")
    start_client(tab, server.url)
    assert (tab.evaluate(SYNC), tab.evaluate(ANSWER)) == ("waiting", "sent")
    assert [(each.method, each.url.query) for each in server.requests] == [("GET", b"")] * 2 + [("POST", b"")]
    for request in server.requests:
        assert {name for name in request.headers if not name.startswith("sec-")} <= BROWSERS_OWN
        assert request.headers["origin"] == site
    assert request.headers["content-type"].startswith("text/plain")
    assert tab.locator("iframe").count() == 0


def test_a_reply_cannot_plant_a_compression_dictionary(open_tab, server):
    handle = server.handle

    def tag(request):
        reply = handle(request)
        reply.headers.update({"use-as-dictionary": 'match="/*", id="7"', "cache-control": "max-age=9999"})
        return reply

    def is_tagged_after(call):
        tab.evaluate(call)
        return not {"dictionary-id", "available-dictionary"}.isdisjoint(server.requests[-1].headers)

    server.handle, tab = tag, open_tab(server.url)
    assert not any(is_tagged_after(SYNC) for _ in range(10))
    # The page's own fetch is tagged, and even that does not reach the SDK's requests.
    options = "{ cache: 'no-store', credentials: 'omit' }"
    wait_until(lambda: is_tagged_after(f"fetch('{server.url}/v1/x', {options}).then((r) => r.text())"))
    assert not is_tagged_after(ANSWER)


@pytest.mark.parametrize("policy", ["frame-src 'none'", "require-trusted-types-for 'script'"])
def test_a_strict_content_security_policy_stops_no_report(open_tab, server, policy):
    tab = open_tab(server.url)
    meta = {"httpEquiv": "content-security-policy", "content": policy}
    tab.evaluate("(meta) => document.head.append(Object.assign(document.createElement('meta'), meta))", meta)
    assert tab.evaluate(ANSWER) == "sent"


def test_a_redirect_is_not_followed(open_tab, server):
    server.on_report = lambda: httpx.Response(307, headers={"location": f"{server.url}/elsewhere"})
    assert (open_tab(server.url).evaluate(ANSWER), len(server.bodies)) == ("queued", 1)


def test_the_uploader_reports_to_a_real_server(open_tab, api):
    api.create(kind="share", bounds=None)
    tab = open_tab(api.url)
    assert (tab.evaluate("client.sync('absent')"), tab.evaluate("client.record('s', true)")) == (
        "refused",
        True,
    )
    tab.evaluate("client.startUploader()")
    wait_until(lambda: api.counts() == (0, 1))
