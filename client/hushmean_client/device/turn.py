"""Whether it is this device's turn, and if so the charge and then the report."""

import sqlite3
from dataclasses import replace
from datetime import datetime
from fractions import Fraction

from hushmean.errors import MismatchError
from hushmean.mechanisms.composition import exact
from hushmean.methods.device import answers_both_rounds, recall_questions, round_cost
from hushmean.methods.questions import BroadcastError
from hushmean.protocol.broadcast import Study
from hushmean_client.device import draws, ledger, periods
from hushmean_client.device.device import Device, is_opted_out
from hushmean_client.device.ledger import LedgerEntry
from hushmean_client.outcome import ANSWERED, CLOSED, NOT_MADE, OPTED_OUT, Outcome, Verdict
from hushmean_client.private import summaries
from hushmean_client.private.report import Assignment
from hushmean_client.private.values import check_shape, count_held

_BETWEEN_ROUNDS = Verdict(Outcome.WAITING, "round 2 has not begun")


class Respondent:
    def __init__(self, device: Device) -> None:
        self._database, self._budget, self._now = device.database, device.budget, device.now

    def standing(self, study: str) -> Verdict | LedgerEntry | None:
        """A verdict that needs no server, or a report still to deliver, or neither."""
        return self._fulfil(self._database.transact(_standing, study))

    def answer(self, study: Study, enrolment: str | None, held: Fraction) -> Verdict | LedgerEntry | None:
        """Charge for a report and make it. None means it would, given an enrolment token."""
        return self._fulfil(self._database.transact(self._charge, study, self._now(), enrolment, held))

    def measure_claim(self, study: str, price: float, held: Fraction) -> Fraction:
        """The ε to hold for what is left of a study. None is held if it could never be paid."""
        entries = self._database.transact(ledger.read_entries)
        own = [entry for entry in entries if entry.study == study and not entry.cell]
        if any(entry.final for entry in own):
            return Fraction(0)
        rest = own[0].epsilon if own else exact(price)  # Round 2 costs what round 1 did.
        lasting = replace(self._budget, per_period=None)
        return Fraction(0) if lasting.object_to(own, rest, entries, self._now(), held) else rest

    def _charge(
        self,
        connection: sqlite3.Connection,
        study: Study,
        now: datetime,
        enrolment: str | None,
        held: Fraction,
    ) -> Verdict | LedgerEntry | None:
        """Decides on public facts alone. The charge is on disk before any value is used."""
        spec, round_number = study.spec, study.open_round
        if standing := _standing(connection, study.name):
            return standing
        if study.state == "closed":
            return CLOSED
        if left_out := draws.check_sample(connection, study):
            return left_out
        own = ledger.read_study(connection, study.name)
        answered = {entry.round for entry in own}
        if answered and draws.recall_cohort(connection, spec) is None:
            return Verdict(Outcome.REFUSED, "the study's spec changed after this device answered")
        if isinstance(period := periods.find_turn(connection, study, now), Verdict):
            return period
        if round_number is None:
            return Verdict(Outcome.WAITING, "the study has not opened yet")
        if round_number in answered:
            return _BETWEEN_ROUNDS
        final = round_number == 2 or not answers_both_rounds(spec)
        cost, entries = round_cost(spec), self._budget.review(connection, now)
        # A device starts a study only if it can afford to finish it.
        if objection := self._budget.object_to(own, cost if final else 2 * cost, entries, now, held):
            return Verdict(Outcome.REFUSED, objection)
        records = summaries.load(connection, study.name)
        try:
            if records:
                check_shape(spec, records[0])
            recall_questions(study, round_number)
        except (MismatchError, BroadcastError) as error:
            return Verdict(Outcome.REFUSED, str(error))
        needed = draws.pin_threshold(connection, spec)
        if records is None or count_held(spec, records[1]) < needed:
            if period is not None and round_number == 2:
                return Verdict(Outcome.DONE, f"this device's period ended with under {needed} observations")
            return Verdict(Outcome.WAITING, f"the study needs {needed} or more observations")
        if (sat_out := draws.recall_cohort(connection, spec)) is None:
            sat_out = draws.draw_cohort(connection, study)
        if round_number == 1 and sat_out:
            return Verdict(Outcome.WAITING, "this device answers round 2, which has not begun")
        if spec.enrolment and enrolment is None:
            return None
        entry = LedgerEntry(study.name, round_number, cost, now, final, "charged", None)
        assignment = Assignment(
            study=study, round=round_number, waited=sat_out, enrolment=enrolment, period=period
        )
        return self._budget.charge(connection, entry, assignment.model_dump_json().encode())

    def _fulfil(self, step: Verdict | LedgerEntry | None) -> Verdict | LedgerEntry | None:
        """Make and store the report that a charge is for. After a crash, the next sync starts here."""
        if not (isinstance(step, LedgerEntry) and step.status == "charged"):
            return step
        standing = self._database.transact(_store_report, step)
        self._database.flush()
        return standing or _BETWEEN_ROUNDS


def _store_report(connection: sqlite3.Connection, entry: LedgerEntry) -> Verdict | LedgerEntry | None:
    if stored := ledger.read_assignment(connection, entry):
        assignment, held = Assignment.from_stored(stored), summaries.load(connection, entry.study)
        if held is None or not assignment.fits(held[0]):
            ledger.settle(connection, entry, "withdrawn")
            return Verdict(Outcome.REFUSED, "the records were forgotten before their report was made")
        if (report := assignment.make_report(*held)) is None:
            return NOT_MADE
        ledger.settle(connection, replace(entry, report=report), "queued")
    return _standing(connection, entry.study)


def _standing(connection: sqlite3.Connection, study: str) -> Verdict | LedgerEntry | None:
    if is_opted_out(connection):
        return OPTED_OUT
    own = ledger.read_study(connection, study)
    unsent = next((entry for entry in own if entry.status in ledger.UNSENT), None)
    return unsent or (ANSWERED if any(entry.final for entry in own) else None)
