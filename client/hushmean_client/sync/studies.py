"""A study's turn in a sync: find out what is asked, answer it, and deliver the report."""

import re
from fractions import Fraction

from hushmean.protocol.broadcast import Study
from hushmean.protocol.report import ENROLMENT_PATTERN, Rejection
from hushmean_client.device.device import Device
from hushmean_client.device.ledger import LedgerEntry
from hushmean_client.device.turn import Respondent
from hushmean_client.outcome import CLOSED, Outcome, Verdict
from hushmean_client.sync.conversation import Conversation, Sweep
from hushmean_client.sync.delivery import GIVEN_UP, GONE, Delivery, describe
from hushmean_client.sync.steps import Enrolment, Steps

_SETTLED = Verdict(Outcome.WAITING, "the report was settled or withdrawn meanwhile")
_A_METRIC = Verdict(Outcome.REFUSED, "this is a metric: give the client metrics=, and call track")


class StudyConversation(Conversation):
    def __init__(self, device: Device, enrolment: Enrolment | None) -> None:
        super().__init__(device)
        self._respondent, self._enrolment = Respondent(device), enrolment

    def _begin(self, sweep: Sweep) -> list[str]:
        self._device.review_charges()
        return self._device.list_studies() if sweep.catalogue else []

    def _take_turn(self, name: str, sweep: Sweep) -> Steps[Verdict]:
        verdict = yield from self._go_on(name, sweep, again=True)
        may_go_on = verdict.outcome not in (Outcome.DONE, Outcome.REFUSED) and verdict != GONE
        if sweep.catalogue and may_go_on:
            sweep.held += self._respondent.measure_claim(name, sweep.prices.get(name, 0.0), sweep.held)
        return verdict

    def _go_on(self, name: str, sweep: Sweep, again: bool) -> Steps[Verdict]:
        step = self._respondent.standing(name)
        if is_retry := isinstance(step, LedgerEntry):
            step = yield from self._check_retry(step, sweep)
        elif step is None:
            step = yield from self._find_and_answer(name, sweep)
        if isinstance(step, Verdict):
            return step
        result = yield from Delivery.of_report(self._device, step).send(is_retry=is_retry)
        if isinstance(result, Verdict):
            return result
        if result.status == "rejected" and result.code == Rejection.WRONG_ROUND and not step.final and again:
            # Round 1 ended while its report was on the way. Round 2 is still there to answer.
            return (yield from self._go_on(name, Sweep(held=sweep.held), again=False))
        return describe(result, f"round {step.round}")

    def _check_retry(self, entry: LedgerEntry, sweep: Sweep) -> Steps[Verdict | LedgerEntry]:
        """A report is sent again only to a server that is up, and has not closed its study."""
        delivery = Delivery.of_report(self._device, entry)
        if delivery.give_up_if_exhausted():
            return GIVEN_UP
        study = yield from sweep.find(entry.study)
        if study == CLOSED or (isinstance(study, Study) and study.state == "closed"):
            delivery.settle("withdrawn")
            return CLOSED
        if isinstance(study, Verdict) and study.outcome is Outcome.QUEUED:
            return study
        # Read again, since the user may have opted out while the poll was on its way.
        return self._respondent.standing(entry.study) or _SETTLED

    def _find_and_answer(self, name: str, sweep: Sweep) -> Steps[Verdict | LedgerEntry]:
        study = yield from sweep.find(name)
        if isinstance(study, Verdict):
            return study
        if study.metric:
            return _A_METRIC
        sweep.prices[name] = study.spec.epsilon
        return self._answer(study, sweep.held)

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
