"""How a replay's devices reach the server."""

import http.client
import time
from collections.abc import Callable, Mapping

import httpx

from hushmean.errors import HushmeanError
from hushmean_client import Client, Outcome
from hushmean_client.transport.link import TrustedHttp, open_http
from hushmean_client.transport.proxy import is_loopback

_PATIENCE_SECONDS = 60


def open_shared_http(url: str) -> httpx.Client:
    if not is_loopback((address := httpx.URL(url)).host):
        return open_http(address)
    return TrustedHttp(
        transport=_LocalTransport(address) if address.scheme == "http" else None, trust_env=False
    )


def sync_patiently(client: Client, sync: Callable[[], Mapping[str, Outcome]]) -> Mapping[str, Outcome]:
    """Until nothing is left queued. A refusal would spoil the comparison, so it ends the replay."""
    deadline, pause = time.monotonic() + _PATIENCE_SECONDS, 0.05
    while Outcome.QUEUED in (outcomes := sync()).values() and time.monotonic() < deadline:
        time.sleep(pause := min(2 * pause, 2))
    for name, outcome in outcomes.items():
        if outcome in (Outcome.QUEUED, Outcome.REFUSED):
            raise HushmeanError(f"a device could not take part: {client.reason(name)}")
    return outcomes


class _LocalTransport(httpx.BaseTransport):
    """One kept connection. On loopback, httpx's own pool and parser take longer than the server does."""

    def __init__(self, url: httpx.URL) -> None:
        self._connection = http.client.HTTPConnection(url.host, url.port or 80, timeout=10)

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        target, headers = request.url.raw_path.decode(), dict(request.headers.items())
        try:
            self._connection.request(request.method, target, request.read() or None, headers)
            reply = self._connection.getresponse()
            return httpx.Response(
                reply.status, headers=reply.getheaders(), stream=httpx.ByteStream(reply.read())
            )
        except (OSError, http.client.HTTPException) as error:
            self.close()  # The device tries again, on a new connection.
            raise httpx.TransportError(str(error)) from error

    def close(self) -> None:
        self._connection.close()
