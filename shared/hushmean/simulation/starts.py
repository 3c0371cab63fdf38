"""The SDK's rules for a metric, applied to every user of a log at once. A test holds the two together.

A device is online only at its own events: it tracks each, and then syncs.
"""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hushmean.arrays import Bools, Floats, Ints
from hushmean.kinds.categories import Categories
from hushmean.protocol.spec import StudySpec
from hushmean.schema.calendar import first_day, midnight
from hushmean.schema.metric import Definition
from hushmean.simulation.event_log import EventLog, from_ticks, to_ticks

_TICKS_A_SECOND = 1000
NEVER = np.iinfo(np.int64).max


class Held(NamedTuple):
    """Start i reports one of the `counts[i]` values from `offsets[i]`, or with no `counts`, value i."""

    values: Floats
    offsets: Ints | None = None
    counts: Ints | None = None


@dataclass(frozen=True)
class Starts:
    """An entry for each user and each cell that they start, whether or not they would be drawn."""

    days: list[date]
    """The first of each of the log's cells."""
    users: Ints
    cells: Ints
    groups: Ints
    started_at: Ints
    due_at: Ints
    reported_at: Ints
    """NEVER for one that is not online again in time."""
    held: Held

    @cached_property
    def is_heard(self) -> Bools:
        return np.not_equal(self.reported_at, NEVER)

    @cached_property
    def by_cell(self) -> list[Ints]:
        order = np.argsort(self.cells.astype(np.uint16), kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.cells, minlength=len(self.days)))[:-1])


def find_starts(log: EventLog, definition: Definition, spec: StudySpec) -> Starts:
    first, last = (from_ticks(time).date() for time in log.span)
    days = [first_day(definition.span, first)]
    while (day := first_day(definition.span, days[-1], 1)) <= last:
        days.append(day)
    edges = np.array([to_ticks(midnight(each)) for each in (*days, day)])
    rows, cells, groups = _find_firsts(log, definition, edges)
    users, times, window = log.users[rows], log.times[rows], definition.window

    # It collects from the rows `low` up to `high`, and its report is due at the row `due`.
    low = rows
    if window == "visit":
        due = log.visit_ends[np.searchsorted(log.visit_ends, rows)]
        due_at, high = log.times[due], due + 1
    elif window is None:
        due = high = log.find_rows(users, due_at := edges[cells + 1])
        low = rows if definition.steps else log.find_rows(users, edges[cells])
    else:
        due_at = times + window * _TICKS_A_SECOND
        due = log.find_rows(users, due_at) if window else rows
        high = np.maximum(due, rows + 1)

    closes = np.array([to_ticks(definition.close_of(each)) for each in days])
    back = due.clip(max=len(log.users) - 1)
    is_heard = (due == back) & (log.users[back] == users) & (log.times[back] < closes[cells])
    reported_at = np.where(is_heard, log.times[back], NEVER)
    held = _collect(log, definition, spec, low, high)
    return Starts(days, users, cells, groups, times, due_at, reported_at, held)


def _find_firsts(log: EventLog, definition: Definition, edges: Ints) -> tuple[Ints, Ints, Ints]:
    """The row, the cell and the group of each start that counts."""
    rows = log.list_rows(definition.start)
    groups = np.zeros(len(rows), np.int64)
    if definition.groups:
        groups = log.groups.index_in(definition.groups, rows)
        rows, groups = rows[groups >= 0], groups[groups >= 0]
    cells = np.searchsorted(edges, log.times[rows], side="right") - 1
    is_first = np.diff(log.users[rows], prepend=-1) != 0
    if not definition.once:
        is_first |= np.diff(cells, prepend=-1) != 0
    return rows[is_first], cells[is_first], groups[is_first]


def _collect(log: EventLog, definition: Definition, spec: StudySpec, low: Ints, high: Ints) -> Held:
    if definition.steps:
        return Held(_count_steps(log, definition.steps, low, high))
    rows, per_user = log.list_rows(definition.event or ""), definition.per_user
    if per_user in ("count", "any"):
        counts = np.searchsorted(rows, high) - np.searchsorted(rows, low)
        return Held(_as_reported(spec, (counts if per_user == "count" else counts > 0).astype(np.float64)))

    values, default = _read_values(log, spec, rows), _read_default(definition, spec)
    rows, values = rows[~np.isnan(values)], np.append(values[~np.isnan(values)], default)
    offsets, ends = np.searchsorted(rows, low), np.searchsorted(rows, high)
    counts, is_empty = ends - offsets, ends == offsets
    if per_user == "random":
        return Held(values, np.where(is_empty, len(rows), offsets), counts.clip(1))
    if per_user == "last":
        return Held(values[np.where(is_empty, len(rows), ends - 1)])
    # Not differences of a running sum, in which one huge value would swamp everyone after it.
    sums = np.add.reduceat(values, np.column_stack([offsets, ends]).ravel())[::2]
    return Held(np.where(is_empty, default, sums / counts.clip(1) if per_user == "mean" else sums))


def _count_steps(log: EventLog, steps: tuple[str, ...], low: Ints, high: Ints) -> Floats:
    reached, latest = np.zeros(len(low)), low
    for step in steps:
        rows = np.append(log.list_rows(step), len(log.users))
        latest = rows[np.searchsorted(rows[:-1], latest, side="right")]
        reached += latest < high
    return reached


def _read_values(log: EventLog, spec: StudySpec, rows: Ints) -> Floats:
    """NaN where an event has none that the metric can use."""
    values = log.numbers[rows]
    if not isinstance(rules := spec.rules, Categories):
        return values
    labels = np.where(np.array(log.labels.names) == "", np.nan, rules.index_labels(spec, [*log.labels.names]))
    return np.where(np.isnan(values), labels[log.labels.codes[rows]], _as_reported(spec, values))


def _read_default(definition: Definition, spec: StudySpec) -> float:
    """For a user with no value. With no default that is NaN, or among categories the other label."""
    if isinstance(definition.default, str):
        assert isinstance(spec.rules, Categories)
        return float(spec.rules.index_labels(spec, [definition.default])[0])
    number = 0.0 if definition.per_user == "sum" else definition.default
    return float(_as_reported(spec, np.array([number], np.float64))[0])


def _as_reported(spec: StudySpec, numbers: Floats) -> Floats:
    """Among categories, a number stands for the label that spells it."""
    if not isinstance(rules := spec.rules, Categories):
        return numbers
    distinct, places = np.unique(numbers, return_inverse=True)
    return rules.index_labels(spec, [f"{number:z.15g}" for number in distinct.tolist()])[places]
