"""One sync, as a generator of requests, so that the blocking and the async client share every decision."""

import re
import time
from collections.abc import Generator
from email.utils import parsedate_to_datetime

from pydantic import ValidationError

from hushmean.protocol.admin import Problem
from hushmean.protocol.broadcast import Study
from hushmean.protocol.explain import explain
from hushmean.protocol.report import ENROLMENT_PATTERN, Rejection, Results
from hushmean.schema.fields import Document
from hushmean.schema.limits import check_name, printable
from hushmean_client.core import Enrolment, Steps
from hushmean_client.device import Device
from hushmean_client.ledger import LedgerEntry
from hushmean_client.log import logger
from hushmean_client.outcome import Outcome, Verdict
from hushmean_client.respondent import Respondent
from hushmean_client.state_file import StateError
from hushmean_client.transport import Reply, Request

_LONGEST_RETRY_AFTER = 86_400.0
_LONGEST_REASON = 500
_ETAG = re.compile(r"[ -~]{1,200}")
_NO_SUCH_STUDY = "there is no study"


class _AnyStudy(Document):
    """Enough to tell a study, even one that this SDK cannot answer, from a proxy's or a portal's JSON."""

    name: str
    spec: dict[str, object]


class Conversation:
    def __init__(self, device: Device, enrolment: Enrolment | None) -> None:
        self._respondent, self._enrolment = Respondent(device), enrolment
        self._database = device.database
        self._seen: dict[str, tuple[str, Study]] = {}
        self._verdicts: dict[str, Verdict] = {}

    def reason(self, name: str) -> str | None:
        verdict = self._verdicts.get(name)
        return verdict.reason if verdict else None

    def sync(self, name: str) -> Steps:
        check_name(name)
        was_closed = self._database.is_closed
        try:
            verdict = yield from self._take_turn(name)
        except StateError as error:
            # Nothing is wrong with the file if this sync interrupted a call, or `close` interrupted it.
            if was_closed or not (self._database.is_interrupted or self._database.is_closed):
                raise
            verdict = Verdict(Outcome.QUEUED, str(error))
        # Part of a reason may be the server's own text, which must not forge a line in the app's log.
        verdict = verdict._replace(reason=printable(verdict.reason[:_LONGEST_REASON]))
        if verdict.outcome is Outcome.REFUSED and verdict != self._verdicts.get(name):
            logger.warning("study %s: %s", name, verdict.reason)
        self._verdicts[name] = verdict
        return verdict

    def _take_turn(self, name: str, *, again: bool = True) -> Steps:
        step = self._respondent.standing(name)
        if step is None:
            study = yield from self._fetch(name)
            step = study if isinstance(study, Verdict) else self._answer(study)
        if isinstance(step, Verdict):
            return step
        return (yield from self._deliver(step, again))

    def _fetch(self, name: str) -> Generator[Request, Reply, Study | Verdict]:
        etag, known = self._seen.get(name, (None, None))
        reply = yield Request(f"/v1/studies/{name}", etag=etag)
        if reply.status == 304 and known:
            return known
        if _denies_study(reply):
            return Verdict(Outcome.REFUSED, "the server has no study of this name")
        if reply.status != 200:
            return _try_later(reply)
        try:
            study = Study.model_validate_json(reply.body)
        except ValidationError as error:
            if not _is_a_study(reply):
                return _try_later(reply)
            return Verdict(Outcome.REFUSED, f"the server's study is not valid: {explain(error.errors())}")
        if study.name != name:
            return Verdict(Outcome.REFUSED, "the server sent another study")
        if _ETAG.fullmatch(etag := reply.headers.get("etag", "")):
            self._seen[name] = etag, study
        return study

    def _answer(self, study: Study) -> Verdict | LedgerEntry:
        token = None
        while (step := self._respondent.answer(study, token)) is None:
            if self._enrolment is None:
                return Verdict(
                    Outcome.REFUSED, "the study needs enrolment tokens: pass enrolment= to the client"
                )
            try:
                token = self._enrolment(study.name)
            except Exception as error:
                return Verdict(
                    Outcome.QUEUED, f"no enrolment token could be fetched ({type(error).__name__})"
                )
            if not (isinstance(token, str) and re.fullmatch(ENROLMENT_PATTERN, token)):
                return Verdict(Outcome.REFUSED, "the enrolment function did not return a token")
        return step

    def _deliver(self, entry: LedgerEntry, again: bool) -> Steps:
        self._seen.pop(entry.study, None)  # An ETag kept past a report could link it to the next.
        reply = yield Request(f"/v1/studies/{entry.study}/reports", body=entry.report)
        if _denies_study(reply):
            return Verdict(Outcome.QUEUED, "the server has no study of this name now; the report is kept")
        try:
            [result] = Results.model_validate_json(reply.body if reply.status == 200 else b"").results
        except ValueError:
            return _try_later(reply)
        if result.status != "rejected":
            self._respondent.settle(entry, "accepted")
            return Verdict(Outcome.SENT, f"the server has this device's report for round {entry.round}")
        if result.code == Rejection.NOT_OPEN:
            return Verdict(Outcome.QUEUED, "the study, or this period of it, is not open to reports yet")
        self._respondent.settle(entry, "rejected")
        if result.code == Rejection.WRONG_ROUND and not entry.final and again:
            # Round 1 ended while its report was on the way. Round 2 is still there to answer.
            return (yield from self._take_turn(entry.study, again=False))
        return Verdict(Outcome.REFUSED, f"the server rejected the report: {result.reason}")


def _denies_study(reply: Reply) -> bool:
    """Whether hushmean itself says so. A proxy's 404 may only mean that the server is being deployed."""
    try:
        return reply.status == 404 and Problem.model_validate_json(reply.body).detail.startswith(
            _NO_SUCH_STUDY
        )
    except ValidationError:
        return False


def _is_a_study(reply: Reply) -> bool:
    try:
        _AnyStudy.model_validate_json(reply.body)
    except ValidationError:
        return False
    return True


def _try_later(reply: Reply) -> Verdict:
    reason = reply.failure or f"the server gave no usable answer (HTTP {reply.status})"
    if reply.status in (401, 403):
        reason += "; if a gateway needs a header, name it in headers="
    return Verdict(Outcome.QUEUED, reason, _read_retry_after(reply.headers.get("retry-after", "")))


def _read_retry_after(text: str) -> float:
    try:
        seconds = float(text) if text.isdigit() else parsedate_to_datetime(text).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0
    return min(max(seconds, 0.0), _LONGEST_RETRY_AFTER)
