"""The outermost layer: limits and headers for every request, and the reports route.

Reports are nearly all of the traffic, so they are answered here, without a framework's routing.
"""

import re

from fastapi import FastAPI
from starlette.requests import ClientDisconnect
from starlette.types import Message, Receive, Scope, Send

from hushmean.protocol.report import Result
from hushmean_server.admission import ACCEPTED
from hushmean_server.bodies import parse_reports, read_body
from hushmean_server.limits import Claim, MemoryBudget, RateLimit
from hushmean_server.logs import log_bug
from hushmean_server.problems import ProblemError
from hushmean_server.service import Service

_REPORTS_PATH = re.compile(r"/v1/studies/([^/]+)/reports")
_UNLIMITED_PATHS = {"/healthz", "/readyz"}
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


class Gateway:
    def __init__(self, api: FastAPI, service: Service, rate_limit: float) -> None:
        self.api, self._service = api, service
        self._rate_limit = RateLimit(rate_limit) if rate_limit else None
        self._memory = MemoryBudget()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.api(scope, receive, send)
        started = False

        async def send_counted(message: Message) -> None:
            nonlocal started
            if message["type"] == "http.response.start":
                started = True
                self._service.metrics.responses(message["status"]).inc()
                message["headers"] = [*message["headers"], *_SECURITY_HEADERS]
            await send(message)

        claim = Claim(self._memory)
        try:
            await self._route(scope, receive, send_counted, claim)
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

    async def _route(self, scope: Scope, receive: Receive, send: Send, claim: Claim) -> None:
        if scope["path"] not in _UNLIMITED_PATHS:
            if self._rate_limit:
                self._rate_limit.admit((scope["client"] or ("",))[0])
            claim.grow_to(_REQUEST_BYTES)
        posted = scope["method"] == "POST"
        body = await read_body(scope, receive, claim) if posted else b""
        if not (match := _REPORTS_PATH.fullmatch(scope["path"])):
            return await self.api({**scope, "body": body}, receive, send)
        if not posted:
            raise ProblemError(405, "reports are sent with POST", {"Allow": "POST"})
        # Claimed before parsing, so that an overloaded server does not spend its time on what it refuses.
        claim.grow_to(_REQUEST_BYTES + 2 * len(body) + _PARSED_REPORT_BYTES * min(body.count(b"{"), 1000))
        reply = _render(await self._service.ingest.submit(match[1], parse_reports(body)))
        headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(reply))]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        return await send({"type": "http.response.body", "body": reply})


def _render(results: list[Result]) -> bytes:
    parts = [
        _ACCEPTED_JSON if result is ACCEPTED else result.model_dump_json(exclude_none=True).encode()
        for result in results
    ]
    return b'{"results":[%s]}' % b",".join(parts)
