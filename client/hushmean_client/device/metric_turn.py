"""A cell's way from its start to its report: the draw, the charge, and then the report."""

import secrets
import sqlite3
from dataclasses import replace
from datetime import datetime, timedelta
from fractions import Fraction

from hushmean.mechanisms.composition import exact
from hushmean.methods.device import recall_questions
from hushmean.methods.questions import BroadcastError
from hushmean.metrics.declaration import MetricsFile
from hushmean.protocol.broadcast import CellQuestion
from hushmean.protocol.report import Start, Starts
from hushmean.schema.metric import MetricState
from hushmean_client.declared import Declared
from hushmean_client.device import cells, ledger, stretches
from hushmean_client.device.budget import Budget
from hushmean_client.device.cells import Cell
from hushmean_client.device.ledger import LedgerEntry
from hushmean_client.outcome import NOT_MADE, Outcome, Verdict
from hushmean_client.private import collected
from hushmean_client.private.report import Assignment

_KINDS = ("mean", "percentiles", "share", "categories", "funnel")
_NOT_FOR_METRICS = ("columns", "period", "sample", "enrolment")


def draw(connection: sqlite3.Connection, known: Cell, file: MetricsFile, state: MetricState) -> Cell | None:
    """Draw a cell that the server lists, and store its start if it is drawn. Returns it as it then is."""
    cell = cells.reload(connection, known)
    offered = next((each.chance for each in state.cells if each.cell == known.cell), None)
    if cell is None or cell.stage != "started" or offered is None:
        return cell
    is_answered = ledger.read_cell(connection, cell.metric, cell.cell, cell.definition)
    if not is_answered and stretches.draw(connection, file, cell.metric, cell.cell, offered):
        start = Start(id=secrets.token_hex(16), revision=state.revision, cell=cell.cell, group=cell.stratum)
        cells.hold_start(connection, cell, Starts(starts=[start]).model_dump_json().encode())
        cells.move(connection, cell, "drawn")
    else:
        cells.move(connection, cell, "over")
    return cells.reload(connection, cell)


def check_question(declared: Declared, cell: Cell, question: CellQuestion) -> Verdict | None:
    """The server chooses only what ε covers. This looks at no value."""
    spec, definition = question.study.spec, declared.definition
    if (
        (question.definition, question.cell, spec.name) != (definition, cell.cell, declared.name)
        or (spec.epsilon, spec.groups, spec.steps)
        != (definition.epsilon, definition.groups, definition.steps)
        or (spec.method, question.study.state) != ("adaptive", "measuring")
        or spec.kind not in _KINDS
        or any(getattr(spec, field) for field in _NOT_FOR_METRICS)
    ):
        return Verdict(Outcome.REFUSED, "the server's question is not the one that the app's file declares")
    try:
        recall_questions(question.study, 2)
    except BroadcastError as error:
        return Verdict(Outcome.REFUSED, str(error))
    return None


def object_to(
    connection: sqlite3.Connection, cell: Cell, file: MetricsFile, budget: Budget, now: datetime
) -> Verdict | None:
    """Why the cell cannot be paid for. Only `period_cap` may relent, so otherwise the cell is given up."""
    entries, cost = budget.review(connection, now), exact(file.budget.epsilon)
    lasting = replace(budget, per_period=None).object_to([], cost, entries, now, Fraction(0))
    if objection := stretches.object_to(file, cell.cell, entries) or lasting:
        cells.move(connection, cell, "over")
    objection = objection or budget.object_to([], cost, entries, now, Fraction(0))
    return Verdict(Outcome.REFUSED, objection) if objection else None


def charge(
    connection: sqlite3.Connection,
    known: Cell,
    question: CellQuestion,
    file: MetricsFile,
    budget: Budget,
    now: datetime,
) -> Verdict | None:
    """The charge and the question are on disk before the value is used."""
    if (cell := cells.reload(connection, known)) is None or cell.stage != "drawn":
        return None
    if objection := object_to(connection, cell, file, budget, now):
        return objection
    cost = exact(file.budget.epsilon)
    entry = LedgerEntry(cell.metric, 2, cost, now, True, "charged", None, cell.cell, cell.definition)
    budget.charge(connection, entry, Assignment.of_cell(question).model_dump_json().encode())
    cells.move(connection, cell, "charged")
    stretches.forget_old(
        connection, file, cell.cell, budget.per_period.period if budget.per_period else timedelta()
    )
    return None


def fulfil(
    connection: sqlite3.Connection, known: Cell, declared: Declared | None, now: float
) -> Verdict | LedgerEntry | None:
    """The report to deliver, made and stored if it is due. After a crash, the next sync comes here again.

    `declared` is None once the app's file has changed. Only a report that is made already can go then.
    """
    if (cell := cells.reload(connection, known)) is None or cell.stage != "charged" or now < cell.due_at:
        return None
    entry = ledger.read_cell(connection, cell.metric, cell.cell, cell.definition)
    if entry and entry.status == "queued":
        return entry
    if not (entry and declared and (stored := ledger.read_assignment(connection, entry))):
        cells.abandon(connection, cell)
        return None
    value = collected.read(connection, declared, cell.cell)
    if (report := Assignment.from_stored(stored).report_value(value, cell.stratum)) is None:
        return NOT_MADE
    entry = replace(entry, status="queued", report=report)
    ledger.settle(connection, entry, "queued")
    return entry
