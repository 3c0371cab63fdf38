"""A share of a replay's devices: real SDK clients that sync one after another, in a process of their own."""

import http.client
import signal
import threading
import time
from contextlib import closing, suppress
from datetime import UTC, datetime
from multiprocessing.connection import Connection

import httpx

from hushmean.errors import HushmeanError
from hushmean.methods.device import answers_both_rounds
from hushmean.protocol.spec import StudySpec
from hushmean_cli.trials.diary import Diary
from hushmean_client import Client, Outcome
from hushmean_client.transport.link import TrustedHttp, is_loopback

BATCH = 64
_PATIENCE_SECONDS = 60


def take_orders(pipe: Connection, spec: StudySpec, url: str, insecure: bool) -> None:
    """Diaries are for `join`, and None is for `finish`. Answers with outcomes or an error."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent handles it, and shuts the pipe.
    with pipe, closing(_Devices(spec, url, insecure)) as devices, suppress(EOFError, ConnectionError):
        while True:
            diaries = pipe.recv()
            try:
                pipe.send(devices.finish() if diaries is None else [devices.join(each) for each in diaries])
            except HushmeanError as error:
                pipe.send(HushmeanError(str(error)))


class _Devices:
    def __init__(self, spec: StudySpec, url: str, insecure: bool) -> None:
        self._spec, self._url, self._insecure = spec, url, insecure
        is_local = is_loopback((address := httpx.URL(url)).host)
        transport = _LocalTransport(address) if is_local and address.scheme == "http" else None
        self._http = (TrustedHttp if is_local else httpx.Client)(transport=transport, trust_env=not is_local)
        self._period = 0
        self._waiting: list[Client] = []

    def join(self, diary: Diary) -> Outcome:
        """A user meets the study with their first period's rows, and then lives through the rest."""
        spec = self._spec
        client = Client(
            self._url,
            ":memory:",
            spec.epsilon,
            http=self._http,
            allow_insecure_http=self._insecure,
            clock=self._now,
        )
        (self._period, first), *later = diary.items()
        client.record(spec.name, **first)
        outcome = self._sync(client)
        if must_return(spec, outcome):
            for self._period, record in later:
                client.record(spec.name, **record)
            client.release()
            self._waiting.append(client)
        else:
            client.close()
        return outcome

    def finish(self) -> list[Outcome]:
        """The next few of those that waited sync again, with every period over."""
        self._period, outcomes = self._spec.periods or 0, list[Outcome]()
        while self._waiting and len(outcomes) < BATCH:
            with self._waiting.pop() as client:
                outcomes.append(self._sync(client))
        return outcomes

    def close(self) -> None:
        for client in self._waiting:
            client.close()
        self._http.close()

    def _now(self) -> datetime:
        calendar = self._spec.calendar
        return calendar.start_of(self._period) if calendar else datetime.now(UTC)

    def _sync(self, client: Client) -> Outcome:
        name, deadline, pause = self._spec.name, time.monotonic() + _PATIENCE_SECONDS, 0.05
        while (outcome := client.sync(name)) is Outcome.QUEUED and time.monotonic() < deadline:
            time.sleep(pause := min(2 * pause, 2))
        if outcome in (Outcome.QUEUED, Outcome.REFUSED):
            raise HushmeanError(f"a device could not take part: {client.reason(name)}")
        return outcome


def must_return(spec: StudySpec, first: Outcome) -> bool:
    return first is Outcome.WAITING or (first is Outcome.SENT and answers_both_rounds(spec))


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
