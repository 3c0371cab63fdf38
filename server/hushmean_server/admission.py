"""One transaction that counts a study's new reports exactly once."""

from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from sqlalchemy import Connection

from hushmean.methods.intake import Gate, Submission
from hushmean.protocol.report import Rejection, Result, rejected
from hushmean_server.rounds import is_overdue
from hushmean_server.storage import enrolments, report_ids, studies, tallies
from hushmean_server.storage.database import Database
from hushmean_server.storage.studies import StudyRow

ACCEPTED = Result(status="accepted")
DUPLICATE = Result(status="duplicate")
_UNENROLLED = rejected(Rejection.ENROLMENT, "the enrolment token is missing, unknown or already used")


class Receipt(NamedTuple):
    results: list[Result] | None
    """None if a deadline had passed, so that the round must end before anything is judged."""
    ends_round: bool


def admit(database: Database, name: str, items: list[Submission | Result], now: datetime) -> Receipt:
    with database.write() as connection:
        row = studies.hold(connection, name)
        study = row.view(now)
        if is_overdue(study, now):
            return Receipt(None, ends_round=True)
        gate = _gate(row, study.accepting, study.periods_ended)
        results, counted = _judge(connection, row, gate, items)
        tallies.add(connection, row.id, gate.tally(counted))
        total = tallies.count_round1(connection, row.id) if counted and study.state == "locating" else 0
    return Receipt(results, ends_round=total - len(counted) < study.opening.target <= total)


@lru_cache(maxsize=64)
def _gate(row: StudyRow, accepting: bool, periods_ended: int) -> Gate:
    return Gate(row.parse(accepting, periods_ended))


def _judge(
    connection: Connection, row: StudyRow, gate: Gate, items: list[Submission | Result]
) -> tuple[list[Result], list[Submission]]:
    """Each item's result, and the reports to count."""
    results: list[Result] = []
    first: dict[str, int] = {}
    reports: dict[str, Submission] = {}
    repeats: dict[int, str] = {}
    late: dict[int, str] = {}
    for index, item in enumerate(items):
        if not isinstance(item, Submission):
            results.append(item)
            continue
        key, rejection = item.id.lower(), gate.check(item)
        results.append(rejection or ACCEPTED)
        if rejection is None and key not in first:
            first[key], reports[key] = index, item
        elif rejection is None:
            repeats[index] = key
        elif rejection.code in (Rejection.WRONG_ROUND, Rejection.NOT_OPEN):
            late[index] = key
    # A retry is a duplicate even if its round has ended since, or this replica's clock is behind.
    known = report_ids.find(connection, row.id, set(late.values()))
    for index in (index for index, key in late.items() if key in known):
        results[index] = DUPLICATE
    # Ids are claimed before tokens are spent, so that a retry racing on another replica waits here.
    for key in report_ids.claim(connection, row.id, reports.keys()):
        results[first[key]] = DUPLICATE
        del reports[key]
    if row.parse(accepting=True).spec.enrolment:
        refused = enrolments.spend(connection, row.id, {key: each.enrolment for key, each in reports.items()})
        report_ids.release(connection, row.id, refused)
        for key in refused:
            results[first[key]] = _UNENROLLED
            del reports[key]
    for index, key in repeats.items():
        results[index] = _UNENROLLED if results[first[key]] is _UNENROLLED else DUPLICATE
    return results, list(reports.values())
