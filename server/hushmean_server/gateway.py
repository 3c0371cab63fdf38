"""The outermost layer: limits and headers for every request, and the devices' routes.

Polls and reports are nearly all of the traffic, so they are answered here, without a framework's routing.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from fastapi import FastAPI
from starlette.requests import ClientDisconnect
from starlette.types import Message, Receive, Scope, Send

from hushmean.protocol.report import Result
from hushmean_server.bodies import parse_reports, parse_starts, read_body
from hushmean_server.judging import ACCEPTED
from hushmean_server.limits import Claim, MemoryBudget, RateLimit
from hushmean_server.logs import log_bug
from hushmean_server.origins import Headers, Origins, describe_preflight, find_header
from hushmean_server.problems import ProblemError
from hushmean_server.service import Service
from hushmean_server.settings import Settings

_DEVICE_PATH = re.compile(
    r"/v1/(?:catalogue|studies/(?P<name>[^/]+)(?:/(?P<batch>reports|starts)|/cells/(?P<cell>[^/]+))?)"
)
_READING, _POSTING = ("GET", "HEAD"), ("POST",)
_TAKES_GZIP = re.compile(rb"\bgzip\b(?!\s*;\s*q=0(?![.0]*[1-9]))", re.IGNORECASE)
_JSON = (b"content-type", b"application/json")
# A proxy may keep a page for a second, which nginx rounds up to two, unless it is about to change.
_PROXY_SECONDS = 2
_CACHE_BRIEFLY = (b"cache-control", b"max-age=0, s-maxage=1")
_DO_NOT_CACHE = (b"cache-control", b"no-cache")
_UNLIMITED_PATHS = {"/healthz", "/readyz"}
_LONGEST_KEPT_PATH = 100
_REQUEST_BYTES = 16_384
_PARSED_REPORT_BYTES = 400
_ACCEPTED_JSON = b'{"status":"accepted"}'
_SECURITY_HEADERS = [
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"no-referrer"),
    (
        b"content-security-policy",
        b"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        b"base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
]


class _DeviceRoute(NamedTuple):
    methods: tuple[str, ...]
    name: str
    """The study's, or empty for the catalogue."""
    batch: str | None
    cell: str | None


class Gateway:
    def __init__(self, api: FastAPI, service: Service, settings: Settings) -> None:
        self.api, self._service = api, service
        self._rate_limit = RateLimit(settings.rate_limit) if settings.rate_limit else None
        self._origins = Origins(settings.allowed_origins)
        self._memory = MemoryBudget()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.api(scope, receive, send)
        started, route = False, _find_device_route(scope)
        granted = self._origins.grant(scope) if route else []

        async def send_counted(message: Message) -> None:
            nonlocal started
            if message["type"] == "http.response.start":
                started = True
                self._service.telemetry.responses(message["status"]).inc()
                message["headers"] = [*message["headers"], *granted, *_SECURITY_HEADERS]
            await send(message)

        claim = Claim(self._memory)
        try:
            await self._route(route, scope, receive, send_counted, claim)
        except ProblemError as problem:
            await problem.to_response()(scope, receive, send_counted)
        except ClientDisconnect:
            pass
        except Exception:
            log_bug("request failed")
            if not started:
                await ProblemError(500, "the server failed").to_response()(scope, receive, send_counted)
        finally:
            claim.release()

    async def _route(
        self, route: _DeviceRoute | None, scope: Scope, receive: Receive, send: Send, claim: Claim
    ) -> None:
        method = scope["method"]
        if route and method == "OPTIONS":  # Before the limits, whose refusal a page could not read here.
            return await _reply(send, 204, describe_preflight(route.methods))
        if scope["path"] not in _UNLIMITED_PATHS:
            if self._rate_limit:
                self._rate_limit.admit((scope["client"] or ("",))[0])
            claim.grow_to(_REQUEST_BYTES)
        body = await read_body(scope, receive, claim) if method in ("POST", "PUT") else b""
        if route and method == "POST":
            self._origins.check_sender(scope)
            return await self._take_batch(route, body, send, claim)
        if route:
            return await self._show(route, scope, send)
        if (other := _parse_route(scope["path"])) and (other.batch or other.cell or not other.name):
            allowed = ", ".join(other.methods)
            raise ProblemError(405, f"this route takes {allowed}", {"Allow": allowed})
        # HEAD is GET, whose body uvicorn then leaves out.
        return await self.api(
            {**scope, "body": body, "method": "GET" if method == "HEAD" else method}, receive, send
        )

    async def _show(self, route: _DeviceRoute, scope: Scope, send: Send) -> None:
        study_cache = self._service.study_cache
        if route.cell:
            page = await self._service.question_cache.read(route.name, route.cell)
        else:
            page = await (study_cache.read_study(route.name) if route.name else study_cache.read_catalogue())
        lasts = page.until - self._service.clock().timestamp() > _PROXY_SECONDS
        headers, etag, body = [_CACHE_BRIEFLY if lasts else _DO_NOT_CACHE], page.etag, page.body
        if page.gzipped:
            if not self._origins.sets_vary:
                headers.append((b"vary", b"Accept-Encoding"))
            if _TAKES_GZIP.search(find_header(scope, b"accept-encoding")):
                etag, body = b"W/" + etag, page.gzipped
        headers.append((b"etag", etag))
        if (held := find_header(scope, b"if-none-match")) == b"*" or page.etag in held:
            return await _reply(send, 304, headers)
        if body is page.gzipped:
            headers.append((b"content-encoding", b"gzip"))
        return await _reply(send, 200, headers, body)

    async def _take_batch(self, route: _DeviceRoute, body: bytes, send: Send, claim: Claim) -> None:
        """The body is JSON whatever its Content-Type says: as text/plain, it needs no preflight."""
        # Claimed before parsing, so that an overloaded server does not spend its time on what it refuses.
        claim.grow_to(_REQUEST_BYTES + 2 * len(body) + _PARSED_REPORT_BYTES * min(body.count(b"{"), 1000))
        of_starts = route.batch == "starts"
        items = parse_starts(body) if of_starts else parse_reports(body)
        results = await self._service.ingest.submit(route.name, items, of_starts)
        if not of_starts:
            self._service.question_cache.note_reports(route.name, len(items))
        await _reply(send, 200, [], _render(results))


def _find_device_route(scope: Scope) -> _DeviceRoute | None:
    """That a request is for, or that a preflight asks about."""
    method, path = scope["method"], scope["path"]
    if method == "OPTIONS":
        method = find_header(scope, b"access-control-request-method").decode("latin-1")
    route = _recall_route(path) if len(path) <= _LONGEST_KEPT_PATH else _parse_route(path)
    return route if route and method in route.methods else None


def _parse_route(path: str) -> _DeviceRoute | None:
    if not (match := _DEVICE_PATH.fullmatch(path)):
        return None
    return _DeviceRoute(
        _POSTING if match["batch"] else _READING, match["name"] or "", match["batch"], match["cell"]
    )


_recall_route = lru_cache(maxsize=1024)(_parse_route)


async def _reply(send: Send, status: int, headers: Headers, body: bytes = b"") -> None:
    if body:
        headers = [*headers, _JSON, (b"content-length", b"%d" % len(body))]
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": body})


def _render(results: list[Result]) -> bytes:
    parts = [
        _ACCEPTED_JSON if result is ACCEPTED else result.model_dump_json(exclude_none=True).encode()
        for result in results
    ]
    return b'{"results":[%s]}' % b",".join(parts)
