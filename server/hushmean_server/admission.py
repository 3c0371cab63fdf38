"""One transaction that counts a study's new reports exactly once."""

from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from hushmean.methods.intake import Gate, Submission
from hushmean.protocol.report import Result
from hushmean_server.judging import judge
from hushmean_server.metrics.admission import admit_to_cells
from hushmean_server.rounds import is_overdue
from hushmean_server.storage import studies, tallies
from hushmean_server.storage.database import Database
from hushmean_server.storage.studies import StudyRow


class Receipt(NamedTuple):
    results: list[Result] | None
    """None if a deadline had passed, so that the round must end before anything is judged."""
    ends_round: bool


def admit(database: Database, name: str, items: list[Submission | Result], now: datetime) -> Receipt:
    with database.write() as connection:
        row = studies.hold(connection, name)
        if row.metric:
            return Receipt(admit_to_cells(connection, row, items, now), ends_round=False)
        study = row.view(now)
        if is_overdue(study, now):
            return Receipt(None, ends_round=True)
        gate = _gate(row, study.accepting, study.periods_ended)
        results, counted = judge(connection, row.id, gate.check, items, study.spec.enrolment)
        tallies.add(connection, row.id, gate.tally(counted))
        total = tallies.count_round1(connection, row.id) if counted and study.state == "locating" else 0
    return Receipt(results, ends_round=total - len(counted) < study.opening.target <= total)


@lru_cache(maxsize=64)
def _gate(row: StudyRow, accepting: bool, periods_ended: int) -> Gate:
    return Gate(row.parse(accepting, periods_ended))
