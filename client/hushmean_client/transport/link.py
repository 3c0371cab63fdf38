"""One HTTP exchange with a server that may be hostile: bounded in time and size, and never an exception."""

import contextvars
import copy
import encodings.idna  # noqa: F401  # Or the first connection would import it, unguarded against a fork.
import math
import queue
import time
from collections.abc import Mapping
from contextlib import aclosing, closing, nullcontext
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Generic, TypeVar

import httpx

from hushmean.errors import InputError
from hushmean_client.storage.locking import fork_guard
from hushmean_client.threads import start_thread
from hushmean_client.transport.header_filter import screen_request
from hushmean_client.transport.header_rules import check_named_headers
from hushmean_client.transport.proxy import find_proxy, is_loopback
from hushmean_client.transport.reply_body import ReplyBody, TooLargeError, UnusableReplyError

if TYPE_CHECKING:
    import ssl

__all__ = [
    "AsyncLink",
    "Reply",
    "Request",
    "SyncLink",
    "TrustedHttp",
    "check_url",
    "is_loopback",
    "open_http",
]


@dataclass(frozen=True)
class Request:
    path: str
    body: bytes | None = None
    takes_gzip: bool = False


@dataclass(frozen=True)
class Reply:
    status: int = 0
    """Zero if no usable reply came. `failure` then says why."""
    headers: httpx.Headers = field(default_factory=httpx.Headers)
    body: bytes = b""
    failure: str = ""
    is_too_large: bool = False
    never_left: bool = False
    """Whether no connection was made, so that the server cannot have seen the request."""


_OUT_OF_TIME = Reply(failure="the client closed before there was time to send this", never_left=True)


class TrustedHttp(httpx.Client):
    """For a server that will not trickle, such as a replay's on loopback. No thread watches its requests."""


Http = TypeVar("Http", httpx.Client, httpx.AsyncClient)


class _Link(Generic[Http]):
    _http_type: type[Http]

    def __init__(
        self,
        url: str,
        http: Http | None,
        headers: Mapping[str, str] | None,
        timeout: float,
        allow_insecure_http: bool,
    ) -> None:
        self._url = check_url(url, allow_insecure_http)
        if not (isinstance(timeout, int | float) and 0 < timeout <= 86_400):
            raise InputError("timeout must be a positive number of seconds")
        if http is not None and not isinstance(http, self._http_type):
            raise InputError(f"http must be an httpx.{self._http_type.__name__}")
        self.timeout = timeout
        self._borrowed: Http | None = http
        self._named = check_named_headers(headers)

    @cached_property
    def _tls(self) -> "ssl.SSLContext":
        return httpx.create_ssl_context(trust_env=not is_loopback(self._url.host))

    def _allow(self, latest: float) -> float:
        """The seconds that a request may take, if it must end by `latest` on the monotonic clock."""
        return min(self.timeout, latest - time.monotonic())

    def _http(self) -> Http:
        """A client for one request, so that no cookie or socket of ours outlives it, its loop or a fork."""
        if self._borrowed is None:
            with fork_guard:  # httpx imports much of itself here.
                return self._http_type(verify=self._tls, proxy=find_proxy(self._url), trust_env=False)
        http = copy.copy(self._borrowed)  # It shares the app's connections, but not its cookie jar.
        http.cookies = httpx.Cookies()
        return http

    def _build(self, http: Http, request: Request) -> tuple[httpx.Request, httpx.Auth]:
        encoding = "gzip" if request.takes_gzip else "identity"
        headers = {"accept": "*/*", "accept-encoding": encoding, "user-agent": "hushmean"}
        if request.body is not None:
            headers["content-type"] = "application/json"
        if isinstance(http, httpx.AsyncClient):
            headers["connection"] = "close"  # A pooled socket would fail under the app's next event loop.
        wanted = httpx.Request(
            "GET" if request.body is None else "POST",
            _locate(self._url, request.path),
            content=request.body,
            headers=headers | self._named,
            extensions={"timeout": httpx.Timeout(self.timeout).as_dict()},
        )
        return screen_request(wanted, http, borrowed=self._borrowed is not None)


class SyncLink(_Link[httpx.Client]):
    _http_type = httpx.Client

    def send(self, request: Request, latest: float = math.inf) -> Reply:
        """httpx times each read alone, which a trickle outlasts. A thread lets the whole be timed."""
        results: queue.SimpleQueue[Reply | BaseException] = queue.SimpleQueue()
        if (seconds := self._allow(latest)) <= 0:
            return _OUT_OF_TIME
        deadline = time.monotonic() + seconds

        def work() -> None:
            try:
                results.put(self._exchange(request, deadline))
            except BaseException as error:
                results.put(error)

        context = contextvars.copy_context()
        is_trusted = isinstance(self._borrowed, TrustedHttp)
        if is_trusted or not start_thread(lambda: context.run(work), "hushmean-request"):
            work()
        try:
            result = results.get(timeout=seconds)
        except queue.Empty:
            result = TimeoutError()
        if isinstance(result, Exception):
            return _failed(result)
        if isinstance(result, BaseException):
            raise result
        return result

    def _exchange(self, request: Request, deadline: float) -> Reply:
        http = self._http()
        built, auth = self._build(http, request)
        with (
            nullcontext() if self._borrowed else http,
            closing(http.send(built, auth=auth, stream=True, follow_redirects=False)) as response,
        ):
            body = ReplyBody(response, request.takes_gzip)
            for chunk in response.iter_raw() if body.is_raw else response.iter_bytes():
                body.add(chunk)
                if time.monotonic() > deadline:
                    raise TimeoutError
        return Reply(response.status_code, response.headers, bytes(body.data))


class AsyncLink(_Link[httpx.AsyncClient]):
    _http_type = httpx.AsyncClient

    async def send(self, request: Request, latest: float = math.inf) -> Reply:
        import asyncio  # Slow to import, and most apps never need it.

        if (seconds := self._allow(latest)) <= 0:
            return _OUT_OF_TIME
        try:
            async with asyncio.timeout(seconds):
                return await self._exchange(request)
        except Exception as error:
            return _failed(error)

    async def _exchange(self, request: Request) -> Reply:
        http = self._http()
        built, auth = self._build(http, request)
        async with (
            nullcontext() if self._borrowed else http,
            aclosing(await http.send(built, auth=auth, stream=True, follow_redirects=False)) as response,
        ):
            body = ReplyBody(response, request.takes_gzip)
            async for chunk in response.aiter_raw() if body.is_raw else response.aiter_bytes():
                body.add(chunk)
        return Reply(response.status_code, response.headers, bytes(body.data))


@lru_cache(maxsize=64)
def _locate(server: httpx.URL, path: str) -> httpx.URL:
    prefix, mark, query = server.raw_path.partition(b"?")  # As it was written, so that %2F stays one segment.
    return server.copy_with(raw_path=prefix.rstrip(b"/") + path.encode() + mark + query)


def _failed(error: Exception) -> Reply:
    if isinstance(error, UnusableReplyError):
        return Reply(failure=str(error), is_too_large=isinstance(error, TooLargeError))
    return Reply(
        failure=f"the server could not be reached ({type(error).__name__}: {str(error) or 'no reply'})",
        never_left=isinstance(error, httpx.ConnectError | httpx.ConnectTimeout),
    )


def check_url(text: str, allow_insecure_http: bool) -> httpx.URL:
    try:
        url = httpx.URL(text)
    except (httpx.InvalidURL, TypeError) as error:
        raise InputError(f"the server's URL is not valid: {error}") from None
    if url.scheme not in ("http", "https") or not url.host:
        raise InputError("the server's URL must start with https:// and name a host")
    if url.scheme == "http" and not (allow_insecure_http or is_loopback(url.host)):
        raise InputError(
            "plain HTTP is refused except to loopback: use https://, or allow_insecure_http=True"
        )
    return url


def open_http(url: httpx.URL) -> httpx.Client:
    """A client for this server, with the environment's proxy and certificates unless it is on loopback."""
    tls = httpx.create_ssl_context(trust_env=not is_loopback(url.host))
    return httpx.Client(verify=tls, proxy=find_proxy(url), trust_env=False)
