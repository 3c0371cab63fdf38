"""Sending a report or a start, and giving up on one that the server never settles."""

import sqlite3
from collections.abc import Callable
from datetime import datetime
from typing import TypeVar

from hushmean.protocol.report import Rejection, Result, Results
from hushmean_client.device import ledger, retries
from hushmean_client.device.device import Device
from hushmean_client.device.ledger import LedgerEntry
from hushmean_client.outcome import Outcome, Verdict
from hushmean_client.sync.replies import denies_study, try_later
from hushmean_client.sync.steps import Steps
from hushmean_client.transport.link import Request

GONE = Verdict(
    Outcome.QUEUED, "the server has no study of this name now; the report is kept", failed="delivery"
)
GIVEN_UP = Verdict(Outcome.REFUSED, "the server would not settle the report, so it is withdrawn")
_TOO_EARLY = Verdict(
    Outcome.QUEUED, "the study, or this period of it, is not open to reports yet", failed="delivery"
)

Answer = TypeVar("Answer")
Settle = Callable[[sqlite3.Connection, ledger.Status], None]


class Delivery:
    """One body, which is the same bytes at every try."""

    def __init__(self, device: Device, path: str, body: bytes, settle: Settle) -> None:
        self._device, self._request, self._body, self._settle = device, Request(path, body), body, settle

    @classmethod
    def of_report(cls, device: Device, entry: LedgerEntry) -> "Delivery":
        assert entry.report
        path = f"/v1/studies/{entry.study}/reports"
        return cls(
            device, path, entry.report, lambda connection, status: ledger.settle(connection, entry, status)
        )

    def give_up_if_exhausted(self) -> bool:
        if exhausted := self._transact(retries.is_exhausted):
            self.settle("withdrawn")
        return exhausted

    def send(self, *, is_retry: bool) -> Steps[Result | Verdict]:
        """The server's last word on it, or why there is none yet."""
        # Noted first, since a server can hold a request until the app has gone.
        began = is_retry and self._transact(retries.begin)
        reply = yield self._request
        if began and reply.never_left:
            self._device.database.transact(retries.clear, self._body)
        if denies_study(reply):
            self._transact(retries.count_refusal)
            return GONE
        try:
            [result] = Results.model_validate_json(reply.body if reply.status == 200 else b"").results
        except ValueError:
            return try_later(reply)._replace(failed="delivery")
        if result.status == "rejected" and result.code == Rejection.NOT_OPEN:
            self._transact(retries.count_refusal)
            return _TOO_EARLY
        self.settle("rejected" if result.status == "rejected" else "accepted")
        return result

    def settle(self, status: ledger.Status) -> None:
        def work(connection: sqlite3.Connection) -> None:
            self._settle(connection, status)
            retries.clear(connection, self._body)

        self._device.database.transact(work)

    def _transact(self, work: Callable[[sqlite3.Connection, bytes, datetime], Answer]) -> Answer:
        return self._device.database.transact(work, self._body, self._device.now())


def describe(result: Result, sent: str) -> Verdict:
    if result.status == "rejected":
        return Verdict(Outcome.REFUSED, f"the server rejected the report: {result.reason}")
    return Verdict(Outcome.SENT, f"the server has this device's report for {sent}")
