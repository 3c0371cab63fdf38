"""Whether it is this device's turn, and if so the one transaction that answers."""

import sqlite3

from hushmean.errors import MismatchError
from hushmean.mechanisms.randomness import SystemSource
from hushmean.methods.device import answers_both_rounds, list_questions, respond, round_cost, sample_cohort
from hushmean.methods.questions import BroadcastError
from hushmean.protocol.broadcast import Study
from hushmean.protocol.report import Batch
from hushmean.protocol.spec import StudySpec
from hushmean_client import ledger, summaries
from hushmean_client.database import StateError
from hushmean_client.device import Device, is_opted_out
from hushmean_client.holding import check_shape, to_holding
from hushmean_client.ledger import LedgerEntry
from hushmean_client.outcome import Outcome, Verdict

_OPTED_OUT = Verdict(Outcome.REFUSED, "the user has opted out")
_ANSWERED = Verdict(Outcome.DONE, "this device has answered")


class Respondent:
    def __init__(self, device: Device) -> None:
        self._database, self._budget, self._clock = device.database, device.budget, device.clock

    def standing(self, study: str) -> Verdict | LedgerEntry | None:
        """A verdict that needs no server, or a report still to deliver, or neither."""
        with self._database.transaction() as connection:
            return _standing(connection, study, ledger.read_entries(connection))

    def answer(self, study: Study, enrolment: str | None) -> Verdict | LedgerEntry | None:
        """Randomise, charge and store in one transaction. None means it would, given an enrolment token."""
        with self._database.transaction() as connection:
            entries = ledger.read_entries(connection)
            result = _standing(connection, study.name, entries) or self._answer(
                connection, study, entries, enrolment
            )
        if isinstance(result, LedgerEntry):
            self._database.flush()
        return result

    def settle(self, entry: LedgerEntry, status: ledger.Status) -> None:
        with self._database.transaction() as connection:
            ledger.settle(connection, entry, status)

    def _answer(
        self, connection: sqlite3.Connection, study: Study, entries: list[LedgerEntry], enrolment: str | None
    ) -> Verdict | LedgerEntry | None:
        spec, round_number = study.spec, study.open_round
        if study.state == "closed":
            return Verdict(Outcome.DONE, "the study is closed")
        if round_number is None:
            return Verdict(Outcome.WAITING, "the study has not opened yet")
        answered = {entry.round for entry in entries if entry.study == study.name}
        sat_out = _recall_cohort(connection, spec)
        if answered and sat_out is None:
            return Verdict(Outcome.REFUSED, "the study's spec changed after this device answered")
        if round_number in answered:
            return Verdict(Outcome.WAITING, "round 2 has not begun")
        final = round_number == 2 or not answers_both_rounds(spec)
        cost, now = round_cost(spec), self._clock()
        # A device starts a study only if it can afford to finish it.
        if objection := self._budget.object_to(study.name, cost if final else 2 * cost, entries, now):
            return Verdict(Outcome.REFUSED, objection)
        held = summaries.load(connection, study.name)
        try:
            if held:
                check_shape(spec, held[0])
            list_questions(study, round_number)
        except (MismatchError, BroadcastError) as error:
            return Verdict(Outcome.REFUSED, str(error))
        needed = _pin_threshold(connection, spec)
        if held is None or held[1].count < needed:
            return Verdict(Outcome.WAITING, f"the study needs {needed} or more observations")
        if sat_out is None:
            sat_out = _draw_cohort(connection, study)
        if round_number == 1 and sat_out:
            return Verdict(Outcome.WAITING, "this device answers round 2, which has not begun")
        if spec.enrolment and enrolment is None:
            return None
        report = respond(study, round_number, to_holding(spec, *held), waited=sat_out)
        batch = Batch(reports=[report.model_copy(update={"enrolment": enrolment})])
        body = batch.model_dump_json(exclude_none=True).encode()
        entry = LedgerEntry(study.name, round_number, cost, now, final, "queued", body)
        ledger.charge(connection, entry)
        return entry


def _standing(
    connection: sqlite3.Connection, study: str, entries: list[LedgerEntry]
) -> Verdict | LedgerEntry | None:
    if is_opted_out(connection):
        return _OPTED_OUT
    own = [entry for entry in entries if entry.study == study]
    queued = next((entry for entry in own if entry.status == "queued"), None)
    return queued or (_ANSWERED if any(entry.final for entry in own) else None)


def _recall_cohort(connection: sqlite3.Connection, spec: StudySpec) -> bool | None:
    """Whether the device sits out round 1. None if it has not met the study under this very spec."""
    row = connection.execute("SELECT spec, sat_out FROM studies WHERE study = ?", (spec.name,)).fetchone()
    try:
        return bool(row[1]) if row and StudySpec.model_validate_json(row[0]) == spec else None
    except ValueError:
        raise StateError(f"the state file is damaged: the spec of {spec.name!r} cannot be read") from None


def _pin_threshold(connection: sqlite3.Connection, spec: StudySpec) -> int:
    """The first `min_observations` seen. A server that could lower it step by step would learn the count."""
    connection.execute("INSERT OR IGNORE INTO thresholds VALUES (?, ?)", (spec.name, spec.min_observations))
    [needed] = connection.execute(
        "SELECT observations FROM thresholds WHERE study = ?", (spec.name,)
    ).fetchone()
    return int(needed)


def _draw_cohort(connection: sqlite3.Connection, study: Study) -> bool:
    sat_out = study.open_round == 1 and not sample_cohort(study, 1, SystemSource())[0]
    connection.execute(
        "INSERT OR REPLACE INTO studies VALUES (?, ?, ?)", (study.name, study.spec.model_dump_json(), sat_out)
    )
    return sat_out
