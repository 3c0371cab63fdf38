"""Counting a metric's starts and reports, each in its cell, within the caller's transaction."""

from collections import Counter, defaultdict
from datetime import date, datetime
from functools import lru_cache

from sqlalchemy import Connection

from hushmean.methods.intake import START_ROUND, Gate, Submission
from hushmean.protocol.report import Rejection, Result, rejected
from hushmean.protocol.tally import Cell, Tally
from hushmean.schema.calendar import first_day, midnight
from hushmean.schema.metric import Definition
from hushmean_server.judging import judge
from hushmean_server.metrics.schedule import plan_cell
from hushmean_server.storage import cells, metric_files, tallies
from hushmean_server.storage.cells import CellRow, QuestionRow
from hushmean_server.storage.studies import StudyRow

_UNPLACED = rejected(Rejection.WRONG_SHAPE, "this is a metric, so a report needs revision, cell and layout")
_CLOSED = rejected(Rejection.CLOSED, "the cell has closed, or there never was one")
_NOT_BEGUN = rejected(Rejection.NOT_OPEN, "the cell has not begun")
_NOT_DUE = rejected(Rejection.NOT_OPEN, "no report of the cell is due yet")


def admit_to_cells(
    connection: Connection, row: StudyRow, items: list[Submission | Result], now: datetime
) -> list[Result]:
    results = [item if isinstance(item, Result) else _UNPLACED for item in items]
    places: dict[tuple[int, date], dict[int, Submission]] = defaultdict(dict)
    for index, item in enumerate(items):
        if isinstance(item, Submission) and item.revision and item.cell:
            places[item.revision, item.cell][index] = item
    for revision, day in sorted(places):  # In one order, so that racing transactions cannot deadlock.
        sent, cell = places[revision, day], open_cell(connection, row, revision, day, now)
        if isinstance(cell, Result):
            judged = [cell] * len(sent)
        else:
            definition = row.standing.revisions[revision - 1].definition
            judged = _admit(connection, cell, definition, list(sent.values()), now)
        for index, result in zip(sent, judged, strict=True):
            results[index] = result
    return results


def open_cell(
    connection: Connection, row: StudyRow, revision: int, day: date, now: datetime
) -> CellRow | Result:
    """The cell's row, written if this is its first visitor, or why it takes nothing. The metric is held."""
    standing = row.standing
    if row.state == "closed" or revision > len(standing.revisions):
        return _CLOSED
    definition = standing.revisions[revision - 1].definition
    if day != first_day(definition.span, day) or now >= definition.close_of(day):
        return _CLOSED
    is_planned = revision == standing.number and day > standing.since
    if now < midnight(day):
        return _NOT_BEGUN if revision == standing.number else _CLOSED
    cell = cells.find(connection, row.id, revision, day)
    if cell is None and is_planned:
        cells.insert(connection, [plan_cell(row, metric_files.load(connection), day)])
        cell = cells.find(connection, row.id, revision, day)
    return cell if cell and cell.is_open(now) else _CLOSED


def _admit(
    connection: Connection, cell: CellRow, definition: Definition, items: list[Submission], now: datetime
) -> list[Result]:
    asked = cells.list_questions(connection, cell.id) if any(item.layout for item in items) else []
    gate = _CellGate(cell, definition, asked, now)
    results, counted = judge(connection, cell.key, gate.check, items)
    tallies.add(connection, cell.key, gate.tally(counted))
    if counted and not cell.fixed:
        cells.update(connection, [cell.id], fixed=True)
    return results


class _CellGate:
    """A `Gate` for each of the cell's questions, and the same service for its starts."""

    def __init__(
        self, cell: CellRow, definition: Definition, asked: list[QuestionRow], now: datetime
    ) -> None:
        self._questions = {question.layout: question.study for question in asked}
        self._groups = len(definition.groups or ()) or 1
        self._day = (now - midnight(cell.day)).days if definition.once else 0
        self._is_drawn, self._is_due = cell.chance > 0, now >= definition.due_from(cell.day)

    def check(self, item: Submission) -> Result | None:
        if not self._is_drawn:
            return rejected(Rejection.CLOSED, "no device is drawn for the cell")
        if item.round == START_ROUND:
            fits = item.stratum < self._groups
            return None if fits else rejected(Rejection.WRONG_SHAPE, f"group must be below {self._groups}")
        if item.layout is None:
            return _UNPLACED
        if not self._is_due:
            return _NOT_DUE
        if item.layout not in self._questions:
            return rejected(Rejection.WRONG_SHAPE, "the cell has asked no question of that layout")
        if item.waited:
            return rejected(Rejection.WRONG_SHAPE, "nobody waits for a metric's question")
        return _gate(self._questions[item.layout]).check(item)

    def tally(self, items: list[Submission]) -> dict[Cell, Tally]:
        by_layout: dict[int, list[Submission]] = defaultdict(list)
        for item in items:
            by_layout[item.layout or START_ROUND].append(item)
        starts = Counter(start.stratum for start in by_layout.pop(START_ROUND, ()))
        new = {
            Cell(START_ROUND, self._day, group, False): Tally(count, ()) for group, count in starts.items()
        }
        for layout, reports in by_layout.items():
            folded = _gate(self._questions[layout]).tally(reports)
            new |= {place._replace(round=layout): tally for place, tally in folded.items()}
        return new


@lru_cache(maxsize=512)
def _gate(question: str) -> Gate:
    return Gate(cells.parse_question(question), of_cell=True)
