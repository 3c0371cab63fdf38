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
from hushmean_client.device import charge_dates, draws, ledger, periods
from hushmean_client.device.device import Device, is_opted_out
from hushmean_client.device.ledger import LedgerEntry
from hushmean_client.outcome import CLOSED, Outcome, Verdict
from hushmean_client.private import summaries
from hushmean_client.private.report import Assignment
from hushmean_client.private.values import check_shape, count_held

_OPTED_OUT = Verdict(Outcome.REFUSED, "the user has opted out")
_ANSWERED = Verdict(Outcome.DONE, "this device has answered")
_BETWEEN_ROUNDS = Verdict(Outcome.WAITING, "round 2 has not begun")


class Respondent:
    def __init__(self, device: Device) -> None:
        self._database, self._budget, self._now = device.database, device.budget, device.now

    def standing(self, study: str) -> Verdict | LedgerEntry | None:
        """A verdict that needs no server, or a report still to deliver, or neither."""
        now = self._now()
        with self._database.transaction() as connection:
            step = _standing(connection, study, self._review(connection, now))
        return self._fulfil(step)

    def answer(self, study: Study, enrolment: str | None, held: Fraction) -> Verdict | LedgerEntry | None:
        """Charge for a report and make it. None means it would, given an enrolment token."""
        now = self._now()
        with self._database.transaction() as connection:
            step = self._charge(connection, study, now, enrolment, held)
        return self._fulfil(step)

    def measure_claim(self, study: str, price: float, held: Fraction) -> Fraction:
        """The ε to hold for what is left of a study. None is held if it could never be paid."""
        with self._database.transaction() as connection:
            entries = ledger.read_entries(connection)
        own = [entry for entry in entries if entry.study == study]
        if any(entry.final for entry in own):
            return Fraction(0)
        rest = own[0].epsilon if own else exact(price)  # Round 2 costs what round 1 did.
        lasting = replace(self._budget, per_period=None)
        return Fraction(0) if lasting.object_to(study, rest, entries, self._now(), held) else rest

    def settle(self, entry: LedgerEntry, status: ledger.Status) -> None:
        with self._database.transaction() as connection:
            ledger.settle(connection, entry, status)

    def _review(self, connection: sqlite3.Connection, now: datetime) -> list[LedgerEntry]:
        cap = self._budget.per_period
        return charge_dates.review(connection, now, cap.period) if cap else ledger.read_entries(connection)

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
        entries = self._review(connection, now)
        if standing := _standing(connection, study.name, entries):
            return standing
        if study.state == "closed":
            return CLOSED
        if left_out := draws.check_sample(connection, study):
            return left_out
        answered = {entry.round for entry in entries if entry.study == study.name}
        if answered and draws.recall_cohort(connection, spec) is None:
            return Verdict(Outcome.REFUSED, "the study's spec changed after this device answered")
        if isinstance(period := periods.find_turn(connection, study, now), Verdict):
            return period
        if round_number is None:
            return Verdict(Outcome.WAITING, "the study has not opened yet")
        if round_number in answered:
            return _BETWEEN_ROUNDS
        final = round_number == 2 or not answers_both_rounds(spec)
        cost = round_cost(spec)
        # A device starts a study only if it can afford to finish it.
        if objection := self._budget.object_to(study.name, cost if final else 2 * cost, entries, now, held):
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
        date = charge_dates.date_next_charge(connection, now) if self._budget.per_period else now
        entry = LedgerEntry(study.name, round_number, cost, date, final, "charged", None)
        assignment = Assignment(
            study=study, round=round_number, waited=sat_out, enrolment=enrolment, period=period
        )
        ledger.charge(connection, entry, assignment.model_dump_json().encode())
        self._review(connection, now)  # If it is dated ahead, its period starts here.
        return entry

    def _fulfil(self, step: Verdict | LedgerEntry | None) -> Verdict | LedgerEntry | None:
        """Make and store the report that a charge is for. After a crash, the next sync starts here."""
        if not (isinstance(step, LedgerEntry) and step.status == "charged"):
            return step
        with self._database.transaction() as connection:
            stored = ledger.read_assignment(connection, step)
            if stored and (failure := _store_report(connection, step, Assignment.from_stored(stored))):
                return failure
            standing = _standing(connection, step.study, ledger.read_entries(connection))
        self._database.flush()
        return standing or _BETWEEN_ROUNDS


def _store_report(
    connection: sqlite3.Connection, entry: LedgerEntry, assignment: Assignment
) -> Verdict | None:
    held = summaries.load(connection, entry.study)
    if held is None or not assignment.fits(held[0]):
        ledger.settle(connection, entry, "withdrawn")
        return Verdict(Outcome.REFUSED, "the records were forgotten before their report was made")
    if (report := assignment.make_report(*held)) is None:
        return Verdict(Outcome.QUEUED, "the report is charged for, but could not be made yet")
    ledger.settle(connection, replace(entry, report=report), "queued")
    return None


def _standing(
    connection: sqlite3.Connection, study: str, entries: list[LedgerEntry]
) -> Verdict | LedgerEntry | None:
    if is_opted_out(connection):
        return _OPTED_OUT
    own = [entry for entry in entries if entry.study == study]
    unsent = next((entry for entry in own if entry.status in ledger.UNSENT), None)
    return unsent or (_ANSWERED if any(entry.final for entry in own) else None)
