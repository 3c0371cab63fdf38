"""`track` and `preview`: an event starts some cells, and feeds those that collect it."""

import sqlite3
from collections.abc import Callable
from datetime import UTC, date, datetime
from types import NoneType
from typing import NamedTuple

from hushmean.metrics.declaration import MetricsFile
from hushmean.schema.calendar import first_day, midnight
from hushmean_client.declared import Declared, declare
from hushmean_client.device import cells
from hushmean_client.device.cells import OPEN_VISIT, Cell
from hushmean_client.device.device import Device, is_opted_out
from hushmean_client.log import logger
from hushmean_client.private import collected, problems
from hushmean_client.private.collected import Value
from hushmean_client.private.observations import read_tracked
from hushmean_client.private.preview import MetricPreview, Preview
from hushmean_client.storage.file import StateError

_COLLECTING = "starts <= :now AND :now < ends AND (SELECT removals FROM device) = :removals"
_DAY = 86_400


class _Plan(NamedTuple):
    """What one event does with one type of value."""

    fold: str | None
    problems: list[str]
    checks: list[Declared]
    """The metrics that may report this very value, one for each set of bounds or labels."""


class Tracker:
    def __init__(self, device: Device, file: MetricsFile, wake: Callable[[], None]) -> None:
        """`wake` is called after a start."""
        self.file, self.declared = file, declare(file)
        self._device, self._database, self._wake = device, device.database, wake
        self._by_event: dict[str, list[Declared]] = {}
        self._groups: dict[str, list[Declared]] = {}
        for each in self.declared.values():
            for event in {each.definition.start, *each.events}:
                self._by_event.setdefault(event, []).append(each)
            if each.definition.groups:
                self._groups.setdefault(each.definition.start, []).append(each)
        self._plans = {
            (event, kind): self._plan(event, kind)
            for event in self._by_event
            for kind in (float, str, NoneType)
        }
        self._events = tuple(map(repr, self._by_event))
        self._prepared: dict[tuple[str, str | None], tuple[float, int]] = {}
        """By event and group: the day whose cells exist, and the state's count of removals then."""
        self._problems, self._has_warned = problems.Problems(), False
        self.end_visits()  # Those of an app that was killed.

    def track(self, event: str, given: object, group: str | None) -> None:
        value = read_tracked(given)
        if not isinstance(event, str) or event not in self._by_event:
            self._problems.add([problems.check_event(repr(event), self._events)])
            return
        plan = self._plans[event, type(value)]
        self._problems.add(plan.problems)
        for each in plan.checks:
            self._problems.add(problems.check_value(each, value))
        if given is False:
            counting = (each for each in self._by_event[event] if collected.takes(each, NoneType))
            self._problems.add(problems.check_no(each, event) for each in counting if event in each.events)
        self._store(event, value, self._check_group(event, group), plan.fold, self._device.date_observation())

    def preview(self) -> Preview:
        metrics, found = self._database.transact(self._preview, self._device.now())
        if self._device.is_opted_out():
            return Preview(metrics, ["The user has opted out, so nothing is kept or sent."])
        return Preview(metrics, self._problems.with_others(found))

    def list_work(self) -> list[str]:
        """A name for each thing that the server is needed for."""
        now = self._device.now().timestamp()
        return [
            f"{cell.key} {cell.due_at <= now}"
            for cell in self._database.transact(cells.list_unfinished)
            if cell.wants_server(now)
        ]

    def end_visits(self) -> None:
        if not self._database.defer(self.end_visits):
            self._database.transact(cells.end_visits, self._device.date_observation())

    def _plan(self, event: str, kind: type) -> _Plan:
        metrics = self._by_event[event]
        checks = {
            (each.metric.bounds, each.metric.categories): each
            for each in metrics
            if each.definition.per_user in ("random", "last")
            and event in each.events
            and collected.takes(each, kind)
        }
        return _Plan(
            collected.write_fold(metrics, event, kind, _COLLECTING),
            [problem for each in metrics for problem in problems.check_kind(each, event, kind)],
            list(checks.values()),
        )

    def _check_group(self, event: str, group: object) -> str | None:
        """The group, if some metric that this event starts has declared it."""
        known = None
        for each in self._groups.get(event, ()):
            if isinstance(group, str) and group in (each.definition.groups or ()):
                known = group
            else:
                self._problems.add([problems.check_group(each, group)])
        return known

    def _store(self, event: str, value: Value, group: str | None, fold: str | None, now: float) -> None:
        if self._database.defer(lambda: self._store(event, value, group, fold, now)):
            return
        day, removals = self._prepared.get((event, group), (None, 0))
        try:
            # The common case is one statement: today's cells are there, and none has been removed since.
            if day == now // _DAY and (
                (fold and self._database.update(fold, {"value": value, "now": now, "removals": removals}))
                or self._database.transact(_count_removals) == removals
            ):
                return
            has_started, removals = self._database.transact(self._prepare, event, value, group, fold, now)
        except StateError as error:  # Analytics must not bring the app down.
            if not self._has_warned:
                self._has_warned = True
                logger.warning("events are being lost: %s", error)
            return
        self._prepared[event, group] = now // _DAY, removals
        if has_started:
            self._wake()

    def _prepare(
        self,
        connection: sqlite3.Connection,
        event: str,
        value: Value,
        group: str | None,
        fold: str | None,
        now: float,
    ) -> tuple[bool, int]:
        """Whether a cell was started, and the count of removals."""
        if is_opted_out(connection):
            return False, -1
        today, starting = datetime.fromtimestamp(now, UTC).date(), []
        for each in self._by_event[event]:
            cell, groups = first_day(each.definition.span, today), each.definition.groups
            if each.collects_before_start and event in each.events:
                _collect(connection, each, cell, each.definition.end_of(cell).timestamp())
            is_start = event == each.definition.start and (not groups or group in groups)
            if is_start and not cells.has_started(connection, each.digest, cell):
                starting.append((each, cell, groups.index(group) if groups else 0))
        if fold:
            connection.execute(fold, {"value": value, "now": now, "removals": _count_removals(connection)})
        for each, cell, stratum in starting:
            _start(connection, each, cell, stratum, value, now)
        (cells.prune if starting else cells.erase_spent)(connection, now)
        return bool(starting), _count_removals(connection)

    def _preview(
        self, connection: sqlite3.Connection, now: datetime
    ) -> tuple[dict[str, MetricPreview], list[str]]:
        metrics, found = dict.fromkeys(self.declared, MetricPreview(None, None, None)), []
        for name, each in self.declared.items():
            cell, groups = cells.find_latest(connection, each.digest), each.definition.groups
            if cell is None or not (each.definition.once or _is_current(each, cell, now)):
                found.append(problems.check_start(each))
            # An opt-out empties a cell's times.
            if cell and cell.due_at and collected.is_held(connection, each, cell.cell):
                value = collected.read(connection, each, cell.cell)
                due_at = None if cell.due_at == OPEN_VISIT else datetime.fromtimestamp(cell.due_at, UTC)
                metrics[name] = MetricPreview(value, groups[cell.stratum] if groups else None, due_at)
                found += problems.check_value(each, value)
        return metrics, found


def _start(
    connection: sqlite3.Connection, declared: Declared, cell: date, stratum: int, value: Value, now: float
) -> None:
    definition = declared.definition
    if definition.window is None:
        due_at = definition.end_of(cell).timestamp()
    else:
        due_at = OPEN_VISIT if definition.window == "visit" else now + definition.window
    closes_at = definition.close_of(cell).timestamp()
    cells.add(
        connection,
        Cell(declared.digest, cell, declared.name, now, due_at, closes_at, definition.once, stratum),
    )
    # A window of no length must stay shut even if the clock is set back.
    _collect(connection, declared, cell, due_at if definition.window != 0 else 0)
    if not declared.collects_before_start:
        collected.add_start(connection, declared, cell, value)


def _collect(connection: sqlite3.Connection, declared: Declared, cell: date, ends: float) -> None:
    collected.begin(connection, declared, cell, midnight(cell).timestamp(), ends)


def _is_current(declared: Declared, cell: Cell, now: datetime) -> bool:
    return now.timestamp() < max(declared.definition.end_of(cell.cell).timestamp(), cell.due_at)


def _count_removals(connection: sqlite3.Connection) -> int:
    return int(connection.execute("SELECT removals FROM device").fetchone()[0])
