"""The server's URL, the environment's proxies and HTTP's dates, as their standards have them."""

import time

import httpx
import pytest

from hushmean_client import Client, Outcome
from hushmean_client.sync.replies import try_later
from hushmean_client.transport.link import Reply
from hushmean_client.transport.proxy import find_proxy
from tests.support.builders import measuring
from tests.support.mock_server import MockServer, on_loopback


@pytest.fixture
def environment(monkeypatch):
    def set_proxies(**variables):
        for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy"):
            monkeypatch.delenv(name.upper(), raising=False)
            monkeypatch.setenv(name, variables.get(name, ""))

    return set_proxies


@pytest.mark.parametrize(
    ("url", "entries", "is_direct"),
    [
        ("https://stats.test", "[::1], fe80::/10,localhost,,[", False),
        ("https://stats.test", "[::1],*", True),
        ("https://a.stats.test", ".Stats.test", True),
        ("https://mystats.test", "stats.test", False),
        ("https://stats.test", "stats.test:443", True),
        ("https://stats.test", "stats.test:8443,http://stats.test", False),
        ("https://[2001:db8::1]:8443", "[2001:db8::1]:8443", True),
        ("https://[2001:db8::1]", "2001:db8::/32", True),
        ("https://192.0.2.7", "192.0.2.0/24", True),
        ("http://127.0.0.1", "", True),
    ],
)
def test_no_proxy(environment, url, entries, is_direct):
    environment(all_proxy="proxy.test:3128", no_proxy=entries)
    assert find_proxy(httpx.URL(url)) == (None if is_direct else "http://proxy.test:3128")


def test_an_ipv6_entry_in_no_proxy_does_not_stop_a_report(environment):
    with on_loopback(MockServer(measuring())) as proxy:
        environment(http_proxy=proxy, no_proxy="localhost,[::1]")
        with Client("http://stats.test", ":memory:", allow_insecure_http=True) as client:
            client.record("s", 1.0)
            assert client.sync("s") is Outcome.SENT


def test_the_servers_path_is_sent_as_it_was_written():
    server = MockServer(measuring())
    http = httpx.Client(transport=httpx.MockTransport(server.handle))
    with Client("https://stats.test/a%2Fb%20c/?key=1", ":memory:", http=http) as client:
        client.sync("s")
    assert server.requests[0].url.raw_path == b"/a%2Fb%20c/v1/studies/s?key=1"


@pytest.mark.parametrize(
    "form", ["%a, %d %b %Y %H:%M:%S GMT", "%A, %d-%b-%y %H:%M:%S GMT", "%a %b %d %H:%M:%S %Y"]
)
def test_each_form_of_date_in_retry_after_is_utc(form, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "WEST+8")
        time.tzset()
        headers = httpx.Headers({"retry-after": time.strftime(form, time.gmtime(time.time() + 600))})
        asked = try_later(Reply(503, headers)).retry_after
    time.tzset()
    assert 500 < asked <= 600
