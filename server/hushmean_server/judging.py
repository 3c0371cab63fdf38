"""Telling new reports from retries, by their ids."""

from collections.abc import Callable, Sequence

from sqlalchemy import Connection

from hushmean.methods.intake import Submission
from hushmean.protocol.report import Rejection, Result, rejected
from hushmean_server.storage import enrolments, report_ids

ACCEPTED = Result(status="accepted")
DUPLICATE = Result(status="duplicate")
_UNENROLLED = rejected(Rejection.ENROLMENT, "the enrolment token is missing, unknown or already used")


def judge(
    connection: Connection,
    owner: int,
    check: Callable[[Submission], Result | None],
    items: Sequence[Submission | Result],
    enrolment: bool = False,
) -> tuple[list[Result], list[Submission]]:
    """Each item's result, and the reports to count. `owner` is a study's id or a cell's key."""
    results: list[Result] = []
    first: dict[str, int] = {}
    reports: dict[str, Submission] = {}
    repeats: dict[int, str] = {}
    late: dict[int, str] = {}
    for index, item in enumerate(items):
        if not isinstance(item, Submission):
            results.append(item)
            continue
        key, rejection = item.id.lower(), check(item)
        results.append(rejection or ACCEPTED)
        if rejection is None and key not in first:
            first[key], reports[key] = index, item
        elif rejection is None:
            repeats[index] = key
        elif rejection.code in (Rejection.WRONG_ROUND, Rejection.NOT_OPEN):
            late[index] = key
    # A retry is a duplicate even if its round has ended since, or this replica's clock is behind.
    known = report_ids.find(connection, owner, set(late.values()))
    for index in (index for index, key in late.items() if key in known):
        results[index] = DUPLICATE
    # Ids are claimed before tokens are spent, so that a retry racing on another replica waits here.
    for key in report_ids.claim(connection, owner, reports.keys()):
        results[first[key]] = DUPLICATE
        del reports[key]
    if enrolment:
        refused = enrolments.spend(connection, owner, {key: each.enrolment for key, each in reports.items()})
        report_ids.release(connection, owner, refused)
        for key in refused:
            results[first[key]] = _UNENROLLED
            del reports[key]
    for index, key in repeats.items():
        results[index] = _UNENROLLED if results[first[key]] is _UNENROLLED else DUPLICATE
    return results, list(reports.values())
