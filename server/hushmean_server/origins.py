"""Which web pages may use the devices' routes (CORS). No other route is offered to another origin."""

from collections.abc import Collection

from starlette.types import Scope

from hushmean_server.problems import ProblemError

Headers = list[tuple[bytes, bytes]]

_ALLOW = b"access-control-allow-origin"
_EXPOSED = (b"access-control-expose-headers", b"Retry-After, ETag")
# In one line, since nginx's cache reads only the last.
_VARY = (b"vary", b"Origin, Accept-Encoding")
_FOR_ANYONE = [(_ALLOW, b"*"), _EXPOSED]


def find_header(scope: Scope, name: bytes) -> bytes:
    return b", ".join([value for key, value in scope["headers"] if key == name])


class Origins:
    def __init__(self, allowed: Collection[str]) -> None:
        """With none listed, every origin is allowed."""
        self._allowed = {origin.encode() for origin in allowed}
        self.sets_vary = bool(allowed)

    def grant(self, scope: Scope) -> Headers:
        if not self._allowed:
            # A read gets these even if it names no origin, so that one cached copy suits everyone.
            return [] if scope["method"] == "POST" and not find_header(scope, b"origin") else _FOR_ANYONE
        origin = find_header(scope, b"origin")
        return [(_ALLOW, origin), _EXPOSED, _VARY] if origin in self._allowed else [_VARY]

    def check_sender(self, scope: Scope) -> None:
        """A browser posts plain text without asking first, so withholding the reply would not stop it."""
        origin = self._allowed and find_header(scope, b"origin")
        if origin and origin not in self._allowed and find_header(scope, b"sec-fetch-site") != b"same-origin":
            raise ProblemError(403, "this page's origin is not in HUSHMEAN_ALLOWED_ORIGINS")


def describe_preflight(methods: Collection[str]) -> Headers:
    return [
        (b"access-control-allow-methods", ", ".join(methods).encode()),
        (b"access-control-allow-headers", b"Content-Type, If-None-Match"),
        (b"access-control-max-age", b"86400"),
    ]
