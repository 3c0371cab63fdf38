"""A sync, of one study or of all: find out what is asked, answer it, and deliver the report."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

from hushmean.protocol.broadcast import Study
from hushmean.protocol.report import ENROLMENT_PATTERN, Rejection, Results
from hushmean.schema.limits import check_name, printable
from hushmean_client.device.device import Device
from hushmean_client.device.ledger import LedgerEntry
from hushmean_client.device.turn import Respondent
from hushmean_client.log import logger
from hushmean_client.outcome import Outcome, Verdict
from hushmean_client.storage.file import StateError
from hushmean_client.sync.catalogue import Catalogue, fetch_study
from hushmean_client.sync.replies import denies_study, try_later
from hushmean_client.sync.steps import Enrolment, Pause, Steps
from hushmean_client.transport.link import Request

_LONGEST_REASON = 500
_GONE = Verdict(Outcome.QUEUED, "the server has no study of this name now; the report is kept")


@dataclass
class _Sweep:
    """What the studies of one sync share."""

    catalogue: Catalogue | None = None
    prices: dict[str, float] = field(default_factory=dict)
    """The ε of each study that the server has described."""
    held: Fraction = Fraction(0)
    """The ε that the studies so far are still to spend. Without it, the first to open would take all."""
    backed_off: Verdict | None = None
    """Retry-After speaks for the whole server."""


class Conversation:
    def __init__(self, device: Device, enrolment: Enrolment | None) -> None:
        self._respondent, self._enrolment = Respondent(device), enrolment
        self._device, self._database = device, device.database
        self._verdicts: dict[str, Verdict] = {}

    def reason(self, name: str) -> str | None:
        verdict = self._verdicts.get(name)
        return verdict.reason if verdict else None

    def sync(self, name: str) -> Steps[Verdict]:
        return self._sync(check_name(name), _Sweep())

    def sync_all(self, gap: Callable[[], float] | None = None) -> Steps[dict[str, Verdict]]:
        """`gap` gives the seconds to leave after a report, so that a device's reports are no one burst.

        With it there is a pause before each study, where an uploader that is closing can stop.
        """
        if self._database.is_interrupted:
            return {}
        sweep, damage, last = _Sweep(Catalogue()), None, None
        verdicts: dict[str, Verdict] = {}
        for name in self._device.list_studies():
            if gap:
                yield Pause(gap() if last and last.outcome is Outcome.SENT else 0.0)
            if self._database.is_closed:
                break
            try:
                verdicts[name] = last = yield from self._sync(name, sweep)
            except StateError as error:  # One damaged summary must not stop the studies behind it.
                damage = error
        if damage:
            raise damage
        return verdicts

    def _sync(self, name: str, sweep: _Sweep) -> Steps[Verdict]:
        was_closed = self._database.is_closed
        try:
            verdict = yield from self._take_turn(name, sweep)
            if sweep.catalogue and _may_go_on(verdict):
                sweep.held += self._respondent.measure_claim(name, sweep.prices.get(name, 0.0), sweep.held)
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
        if verdict.retry_after:
            sweep.backed_off = verdict
        return verdict

    def _take_turn(self, name: str, sweep: _Sweep, *, again: bool = True) -> Steps[Verdict]:
        step = self._respondent.standing(name)
        if sweep.backed_off and not isinstance(step, Verdict):
            return sweep.backed_off
        if step is None:
            study = yield from (sweep.catalogue.find if sweep.catalogue else fetch_study)(name)
            if isinstance(study, Verdict):
                return study
            sweep.prices[name] = study.spec.epsilon
            step = self._answer(study, sweep.held)
        if isinstance(step, Verdict):
            return step
        return (yield from self._deliver(step, sweep, again))

    def _answer(self, study: Study, held: Fraction) -> Verdict | LedgerEntry:
        token = None
        while (step := self._respondent.answer(study, token, held)) is None:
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

    def _deliver(self, entry: LedgerEntry, sweep: _Sweep, again: bool) -> Steps[Verdict]:
        reply = yield Request(f"/v1/studies/{entry.study}/reports", body=entry.report)
        if denies_study(reply):
            return _GONE
        try:
            [result] = Results.model_validate_json(reply.body if reply.status == 200 else b"").results
        except ValueError:
            return try_later(reply)
        if result.status != "rejected":
            self._respondent.settle(entry, "accepted")
            return Verdict(Outcome.SENT, f"the server has this device's report for round {entry.round}")
        if result.code == Rejection.NOT_OPEN:
            return Verdict(Outcome.QUEUED, "the study, or this period of it, is not open to reports yet")
        self._respondent.settle(entry, "rejected")
        if result.code == Rejection.WRONG_ROUND and not entry.final and again:
            # Round 1 ended while its report was on the way. Round 2 is still there to answer.
            return (yield from self._take_turn(entry.study, _Sweep(held=sweep.held), again=False))
        return Verdict(Outcome.REFUSED, f"the server rejected the report: {result.reason}")


def _may_go_on(verdict: Verdict) -> bool:
    return verdict.outcome not in (Outcome.DONE, Outcome.REFUSED) and verdict != _GONE
