"""What a request may carry: what the SDK and the app chose, and a borrowed client's credentials.

Tracing libraries add headers above a client's `send`, in its hooks, around its transport and inside
httpcore. So the request hides them from any transport that reads it, and httpcore's `trace` callback
removes them once more, just before the bytes are written.
"""

from collections.abc import AsyncGenerator, Generator, Iterable
from contextlib import aclosing, closing, suppress
from functools import partial
from typing import Any

import httpx

from hushmean_client.transport.header_rules import ROUTING, names_a_credential

RawHeaders = list[tuple[bytes, bytes]]


def screen_request(
    wanted: httpx.Request, http: httpx.Client | httpx.AsyncClient, *, borrowed: bool
) -> tuple[httpx.Request, httpx.Auth]:
    """The request and the `auth` to give `http.send`."""
    url, auth = wanted.url, http.auth
    if auth is None:
        auth = httpx.BasicAuth(url.username, url.password) if url.userinfo else httpx.Auth()
    if url.userinfo:
        url = url.copy_with(userinfo=b"")
    headers = http.build_request(wanted.method, url).headers
    # A borrowed client may route by a Host header of its own, which the default must not replace.
    headers.update([pair for pair in wanted.headers.raw if pair != (b"Host", url.netloc)])
    if http.params:
        url = url.copy_with(params=http.params.merge(url.params))
    screen, offered = _Screen(wanted, borrowed), _copy(wanted, url, headers.raw)
    return screen.apply(offered), _ScreenedAuth(auth, screen)


class _Screen:
    """Lets through what `chosen` holds now, and whatever is let through by its name."""

    def __init__(self, chosen: httpx.Request, admits_credentials: bool) -> None:
        self.admits_credentials = admits_credentials
        self._headers = [pair for pair in chosen.headers.raw if not self._admits_header(pair[0])]
        self._params = chosen.url.params.multi_items() if chosen.url.query else []

    def apply(self, request: httpx.Request) -> httpx.Request:
        return _copy(request, self.url(request.url), self.headers(request.headers.raw))

    def headers(self, offered: Iterable[tuple[bytes, bytes]]) -> RawHeaders:
        return [*self._headers, *(pair for pair in offered if self._admits_header(pair[0]))]

    def url(self, offered: httpx.URL) -> httpx.URL:
        if not offered.query:
            return offered
        params = offered.params.multi_items()
        kept = tuple(pair for pair in params if pair in self._params or self._admits_credential(pair[0]))
        return offered if len(kept) == len(params) else offered.copy_with(params=kept)

    def trace(self, event: str, details: dict[str, Any]) -> None:
        # A CONNECT is httpcore's own, and goes no further than the proxy.
        if event.endswith(".send_request_headers.started") and details["request"].method != b"CONNECT":
            details["request"].headers = self.headers(details["request"].headers)

    async def async_trace(self, event: str, details: dict[str, Any]) -> None:
        self.trace(event, details)

    def _admits_header(self, name: bytes) -> bool:
        text = name.decode("latin-1").lower()
        return text in ROUTING or self._admits_credential(text)

    def _admits_credential(self, name: str) -> bool:
        return self.admits_credentials and names_a_credential(name)


class _ScreenedHeaders(httpx.Headers):
    """A hook can read back by name a header that it set, such as a request id for its log."""

    def __init__(self, sent: RawHeaders, withheld: httpx.Headers) -> None:
        super().__init__(sent)
        self._withheld = withheld

    def __getitem__(self, key: str) -> str:
        return super().__getitem__(key) if key in self else self._withheld[key]

    def get(self, key: str, default: Any = None) -> Any:
        return super().get(key) if key in self else default


class _ScreenedRequest(httpx.Request):
    """Whoever reads its URL or its headers gets them screened, whatever was done to them before."""

    _headers: httpx.Headers

    def __init__(self, chosen: httpx.Request, admits_credentials: bool, *, asynchronous: bool) -> None:
        self._screen = screen = _Screen(chosen, admits_credentials)
        extensions = {**chosen.extensions, "trace": screen.async_trace if asynchronous else screen.trace}
        super().__init__(
            chosen.method, chosen.url, headers=chosen.headers, stream=chosen.stream, extensions=extensions
        )
        _load_body(self)

    @property
    def url(self) -> httpx.URL:
        return self._url

    @url.setter
    def url(self, url: httpx.URL) -> None:
        self._url = self._screen.url(httpx.URL(url))

    @property
    def headers(self) -> httpx.Headers:
        if (sent := self._screen.headers(self._headers.raw)) != self._headers.raw:
            self._headers = _ScreenedHeaders(sent, self._headers)
        return self._headers

    @headers.setter
    def headers(self, headers: httpx.Headers) -> None:
        self._headers = httpx.Headers(headers)


class _ScreenedAuth(httpx.Auth):
    """Shows the app's `auth` a clean request, and lets through all that it adds."""

    def __init__(self, auth: httpx.Auth, screen: _Screen) -> None:
        self._auth, self._screen = auth, screen
        self._seal = partial(_ScreenedRequest, admits_credentials=screen.admits_credentials)

    def sync_auth_flow(self, request: httpx.Request) -> Generator[httpx.Request, httpx.Response, None]:
        with closing(self._auth.sync_auth_flow(self._screen.apply(request))) as flow, suppress(StopIteration):
            request = next(flow)
            while True:
                response = yield self._seal(request, asynchronous=False)
                request = flow.send(response)

    async def async_auth_flow(self, request: httpx.Request) -> AsyncGenerator[httpx.Request, httpx.Response]:
        async with aclosing(self._auth.async_auth_flow(self._screen.apply(request))) as flow:
            with suppress(StopAsyncIteration):
                request = await anext(flow)
                while True:
                    response = yield self._seal(request, asynchronous=True)
                    request = await flow.asend(response)


def _copy(request: httpx.Request, url: httpx.URL, headers: RawHeaders) -> httpx.Request:
    copy = httpx.Request(
        request.method, url, headers=headers, stream=request.stream, extensions=request.extensions
    )
    _load_body(copy)
    return copy


def _load_body(request: httpx.Request) -> None:
    """As httpx does for a request that is built from bytes, so that a signer can read `content`."""
    if isinstance(request.stream, httpx.ByteStream):
        request.read()
