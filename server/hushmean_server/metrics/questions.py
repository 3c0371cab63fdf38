"""A cell's question: laid out when it is first asked for, and looked at again as reports come."""

import math
from datetime import date, datetime
from typing import NamedTuple

from hushmean.metrics.layouts import HISTORY, ask_again, ask_first, next_review
from hushmean.protocol.broadcast import CellQuestion
from hushmean.protocol.report import Result
from hushmean.schema.calendar import first_day, midnight
from hushmean_server.logs import log_bug
from hushmean_server.metrics.admission import open_cell
from hushmean_server.problems import ProblemError
from hushmean_server.storage import cells, studies, tallies
from hushmean_server.storage.cells import CellRow, QuestionRow
from hushmean_server.storage.database import Database
from hushmean_server.storage.studies import StudyRow


class Asked(NamedTuple):
    question: CellQuestion
    reports_left: float
    """Until it is looked at again."""
    is_first: bool
    """Whether this call gave the cell its first question."""


def check_asking(row: StudyRow, day: date, now: datetime) -> None:
    """Refuse what the metric's row and the clock alone rule out."""
    if not row.metric:
        raise ProblemError(404, "this is a study, which has no cells")
    revision = row.standing.revision
    definition = revision.definition
    if day != first_day(definition.span, day) or day < revision.first:
        raise ProblemError(404, "the metric has no such cell")
    if row.state == "closed" or now >= definition.close_of(day):
        raise ProblemError(410, "the cell has closed")
    if now < (definition.end_of(day) if definition.window is None else midnight(day)):
        raise ProblemError(409, "it is too early to report for the cell")


def ask(database: Database, name: str, day: date, now: datetime) -> Asked:
    is_first = False
    while True:
        with database.read() as connection:
            row = studies.find(connection, name)
            check_asking(row, day, now)
            cell = cells.find(connection, row.id, row.standing.number, day)
            asked = cells.list_questions(connection, cell.id) if cell else []
            reports = tallies.count_reports(connection, cell.key) if cell else 0
        if not (cell and cell.is_open(now)):
            _write_cell(database, row, day, now)
        elif not asked:
            is_first = True
            _lay_out(database, row, cell, asked)
        elif (left := _count_left(asked[-1], reports)) > 0 or not _review(database, row, cell, asked):
            question = CellQuestion(
                definition=row.standing.definition,
                revision=cell.revision,
                cell=day,
                layout=asked[-1].layout,
                study=cells.parse_question(asked[-1].study),
            )
            return Asked(question, left, is_first)


def _review(database: Database, row: StudyRow, cell: CellRow, asked: list[QuestionRow]) -> bool:
    """False if the database refused, in which case the question that there is will do."""
    try:
        _lay_out(database, row, cell, asked)
    except ProblemError:
        return False
    return True


def _count_left(question: QuestionRow, reports: int) -> float:
    return math.inf if question.review_at is None else question.review_at - reports


def _write_cell(database: Database, row: StudyRow, day: date, now: datetime) -> None:
    if day <= row.standing.since:  # Such a cell has its row already, unless it fell in a gap.
        raise ProblemError(410, "the cell has closed, or the metric was not in the file then")
    with database.write() as connection:
        if studies.hold(connection, row.name) != row:
            return
        if isinstance(open_cell(connection, row, row.standing.number, day, now), Result):
            raise ProblemError(410, "the cell has closed")


def _lay_out(database: Database, row: StudyRow, cell: CellRow, asked: list[QuestionRow]) -> None:
    """Chosen outside any transaction, so that reports keep landing."""
    with database.read() as connection:
        record = cells.load_record(connection, cell)
        earlier = cells.list_answered_before(connection, cell, HISTORY)
        history = [cells.load_record(connection, each) for each in earlier]
    spec = cells.parse_spec(cell.spec)
    try:
        study = ask_again(spec, record, history) if asked else ask_first(spec, history)
    except Exception:
        # A poorer question is far better than none, since a visitor who gets none may never return.
        log_bug("question not laid out", study=row.name)
        study = None if asked else ask_first(spec)
    review_at = next_review(spec, record.reports)
    with database.write() as connection:
        held = studies.hold(connection, row.name, exclusive=True)
        if held != row or cells.list_questions(connection, cell.id) != asked:
            return  # Another worker was first, or the file has changed.
        if study:
            cells.add_question(
                connection, cell.id, QuestionRow(len(asked) + 1, study.model_dump_json(), review_at)
            )
        else:
            cells.set_review(connection, cell.id, review_at)
