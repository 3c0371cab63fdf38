"""A request carries the SDK's fixed headers, what the app names, and a borrowed client's credentials."""

import asyncio
from contextlib import nullcontext

import httpcore
import httpx
import pytest

from hushmean_client import AsyncClient, Client, InputError, Outcome
from tests.support.builders import measuring
from tests.support.mock_server import URL, MockServer, on_loopback, run_app

FIXED = {"accept": "*/*", "accept-encoding": "identity", "user-agent": "hushmean"}
FRAMING = {"host", "content-length", "content-type", "connection"}


@pytest.fixture(scope="module")
def study():
    return measuring()


@pytest.fixture
def server(study):
    return MockServer(study)


@pytest.fixture
def url(server):
    with on_loopback(server) as url:
        yield url


def extras(request):
    return {
        name: value
        for name, value in request.headers.items()
        if name not in FRAMING and FIXED.get(name) != value
    }


def sync_blocking(url, borrow=None, hooks=None, **options):
    with (
        nullcontext()
        if borrow is None
        else httpx.Client(event_hooks=hooks, trust_env=False, **borrow) as http,
        Client(url, ":memory:", http=http, **options) as client,
    ):
        client.record("s", 1.0)
        assert client.sync("s") is Outcome.SENT, client.reason("s")
    return http


def sync_async(url, borrow=None, hooks=None, **options):
    def awaitable(hook):
        async def call(argument):
            hook(argument)

        return call

    async def app():
        events = {event: list(map(awaitable, each)) for event, each in (hooks or {}).items()}
        http = None if borrow is None else httpx.AsyncClient(event_hooks=events, trust_env=False, **borrow)
        async with http or nullcontext(), AsyncClient(url, ":memory:", http=http, **options) as client:
            await client.record("s", 1.0)
            assert await client.sync("s") is Outcome.SENT, client.reason("s")
        return http

    return asyncio.run(app())


@pytest.fixture(params=[sync_blocking, sync_async])
def sync(request):
    return request.param


TRACERS = {
    "opentelemetry": """
        from opentelemetry import baggage, context
        from opentelemetry.instrumentation.httpx import HTTPXClientInstrumentor
        from opentelemetry.sdk.trace import TracerProvider

        provider = TracerProvider()  # It has no exporter.
        HTTPXClientInstrumentor().instrument(tracer_provider=provider)
        context.attach(baggage.set_baggage("user.id", "alice"))
        span = provider.get_tracer("app").start_as_current_span("checkout")
    """,
    "sentry": """
        import sentry_sdk
        from sentry_sdk.integrations.httpx import HttpxIntegration

        class Nowhere(sentry_sdk.Transport):
            def capture_envelope(self, envelope):
                pass

        sentry_sdk.init(
            "http://key@localhost:1/1", transport=Nowhere, traces_sample_rate=1.0, release="app",
            default_integrations=False, integrations=[HttpxIntegration()],
        )
        span = sentry_sdk.start_span(name="checkout")
    """,
}
TRACED_APP = """
        import asyncio, sys, httpx
        from hushmean_client import AsyncClient, Client

        async def sync_async(http):
            async with AsyncClient(sys.argv[1], ":memory:", http=http) as client:
                await client.record("s", 1.0)
                print(await client.sync("s"))

        with span, httpx.Client(trust_env=False) as borrowed:
            borrowed.get(sys.argv[1] + "/before")
            for http in (None, borrowed):
                with Client(sys.argv[1], ":memory:", http=http) as client:
                    client.record("s", 1.0)
                    print(client.sync("s"))
            for http in (None, httpx.AsyncClient(trust_env=False)):
                asyncio.run(sync_async(http))
            borrowed.get(sys.argv[1] + "/after")
"""


@pytest.mark.parametrize("tracer", TRACERS)
def test_a_tracing_library_marks_the_apps_requests_but_not_the_sdks(tracer, server, url):
    assert run_app(TRACERS[tracer] + TRACED_APP, url) == ["sent"] * 4
    before, *ours, after = server.requests
    assert "baggage" in before.headers and "baggage" in after.headers
    assert [extras(request) for request in ours] == [{}] * 8


def test_a_traced_transport_that_is_not_httpcores_sees_nothing_more(sync, server):
    from opentelemetry.instrumentation.httpx import AsyncOpenTelemetryTransport, SyncOpenTelemetryTransport
    from opentelemetry.sdk.trace import TracerProvider

    traced = SyncOpenTelemetryTransport if sync is sync_blocking else AsyncOpenTelemetryTransport
    provider = TracerProvider(shutdown_on_exit=False)
    sync(URL, {"transport": traced(httpx.MockTransport(server.handle), tracer_provider=provider)})
    assert [extras(request) for request in server.requests] == [{}, {}]


@pytest.mark.parametrize("borrow", [None, {}], ids=["owned", "borrowed"])
def test_a_header_added_inside_httpcore_is_not_sent(sync, borrow, server, url, monkeypatch):
    def mark(pool, method):
        handle = getattr(pool, method)

        def marked(self, request):
            request.headers.append((b"x-trace", b"alice"))
            return handle(self, request)

        monkeypatch.setattr(pool, method, marked)

    mark(httpcore.ConnectionPool, "handle_request")
    mark(httpcore.AsyncConnectionPool, "handle_async_request")
    sync(url, borrow)
    assert [extras(request) for request in server.requests] == [{}, {}]


def test_a_borrowed_client_lends_its_credentials_and_nothing_else(sync, server, url):
    credentials = {
        "authorization": "Bearer app",
        "x-api-key": "1",
        "apikey": "2",
        "cf-access-client-id": "3",
        "x-gateway-token": "4",
    }
    others = ("user-agent", "accept", "x-user-id", "x-author", "baggage", "uberctx-session-token", "cookie")
    borrow = {
        "headers": credentials | dict.fromkeys(others, "alice") | {"host": "stats.internal"},
        "params": {"user": "alice", "api_key": "5"},
        "cookies": {"session": "alice"},
    }
    sync(f"{url}/?code=6", borrow)
    assert [extras(request) for request in server.requests] == [credentials] * 2
    for request in server.requests:
        assert dict(request.url.params) == {"api_key": "5", "code": "6"}
        assert request.headers["host"] == "stats.internal"


def test_hooks_still_run_and_may_add_only_credentials(sync, server, url):
    logged = []

    def mark(request):
        request.headers.update({"x-request-id": "7", "user-agent": "alice", "authorization": "fresh"})
        request.url = request.url.copy_add_param("user", "alice")

    hooks = {
        "request": [mark],
        "response": [lambda reply: logged.append(reply.request.headers["x-request-id"])],
    }
    sync(url, {"headers": {"authorization": "stale"}}, hooks)
    assert [(extras(each), each.url.query) for each in server.requests] == [
        ({"authorization": "fresh"}, b"")
    ] * 2
    assert logged == ["7", "7"]


class Challenged(httpx.Auth):
    """Signs the body under a name that is no credential's, once the gateway has asked it to."""

    def auth_flow(self, request):
        if (yield request).status_code == 401:
            request.headers["x-seal"] = str(len(request.content))
            yield request


def test_whatever_auth_adds_is_sent(sync, server, url):
    handle = server.handle
    server.handle = lambda request: handle(request) if "x-seal" in request.headers else httpx.Response(401)
    sync(url, {"auth": Challenged(), "headers": {"x-user-id": "alice"}})
    assert [extras(each) for each in server.requests] == [
        {"x-seal": "0"},
        {"x-seal": str(len(server.bodies[0]))},
    ]


@pytest.mark.parametrize("borrow", [None, {}], ids=["owned", "borrowed"])
def test_a_password_in_the_url_and_named_headers_are_sent(sync, borrow, server, url):
    named = {"x-tenant": "acme", "user-agent": "app"}
    sync(url.replace("//", "//a:b@"), borrow, headers=named | {"Host": "stats.internal"})
    assert [extras(request) for request in server.requests] == [named | {"authorization": "Basic YTpi"}] * 2
    assert server.requests[0].headers["host"] == "stats.internal"


def test_netrc_is_not_read(sync, server, url, tmp_path, monkeypatch):
    (tmp_path / ".netrc").write_text("default login alice password secret")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("NETRC", str(tmp_path / ".netrc"))
    monkeypatch.setattr(
        "hushmean_client.transport.link.is_loopback", lambda _: False
    )  # So the environment counts.
    monkeypatch.setattr("hushmean_client.transport.proxy.is_loopback", lambda _: False)
    monkeypatch.setenv("no_proxy", "*")
    sync(url, allow_insecure_http=True)
    assert [extras(request) for request in server.requests] == [{}, {}]


def test_the_server_cannot_plant_a_cookie_for_the_apps_own_requests(sync, server, url):
    accepted = {"results": [{"status": "accepted"}]}
    server.on_report = lambda: httpx.Response(200, json=accepted, headers={"set-cookie": "report=1"})
    assert dict(sync(url, {"cookies": {"session": "alice"}}).cookies) == {"session": "alice"}


def test_a_borrowed_client_does_not_follow_redirects():
    paths = []

    def redirect(request):
        paths.append(request.url.path)
        return httpx.Response(307, headers={"location": "/device/1"})

    http = httpx.Client(transport=httpx.MockTransport(redirect), follow_redirects=True)
    with Client(URL, ":memory:", http=http) as client:
        assert (client.sync("s"), paths) == (Outcome.QUEUED, ["/v1/studies/s"])


@pytest.mark.parametrize(
    "headers", ["a: 777", {"a b": "777"}, {"a": "777\r\nb: c"}, {"a": 777}, {"Content-Length": "777"}]
)
def test_bad_headers_are_refused_without_quoting_them(headers):
    with pytest.raises(InputError) as caught:
        Client(URL, ":memory:", headers=headers)
    assert "777" not in str(caught.value)
