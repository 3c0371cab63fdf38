"""Each cell's value, built up event by event in the state file. Nothing here decides a request."""

import sqlite3
from collections.abc import Iterable
from datetime import date

from hushmean_client.declared import Declared

Value = float | str | None

_FOLDS = {
    "sum": "coalesce(value, 0) + :value",
    "mean": "coalesce(value + (:value - value) / (count + 1), :value)",
    "random": "CASE WHEN random() % (count + 1) = 0 THEN :value ELSE value END",
    "last": ":value",
}


def takes(declared: Declared, kind: type) -> bool:
    """Whether an event with this type of value counts."""
    if declared.definition.per_user not in _FOLDS:
        return True
    return kind is float or (kind is str and bool(declared.metric.categories))


def write_fold(metrics: Iterable[Declared], event: str, kind: type, condition: str) -> str | None:
    """One statement that adds `:value` to every cell that the event feeds and that meets the condition.

    A funnel's count is the number of steps reached.
    """
    rows, folds = [], []
    for each in metrics:
        mine = f"definition = '{each.digest}'"
        if steps := each.definition.steps:
            rows += [f"({mine} AND count = {steps.index(event)})"] if event in steps else []
        elif event in each.events and takes(each, kind):
            rows.append(mine)
            if fold := _FOLDS.get(each.definition.per_user or ""):
                folds.append(f"WHEN '{each.digest}' THEN {fold}")
    value = f"CASE definition {' '.join(folds)} END" if folds else "NULL"
    statement = f"UPDATE collected SET count = count + 1, value = {value} WHERE {condition}"
    return f"{statement} AND ({' OR '.join(rows)})" if rows else None


def begin(connection: sqlite3.Connection, declared: Declared, cell: date, starts: float, ends: float) -> None:
    connection.execute(
        "INSERT OR IGNORE INTO collected VALUES (?, ?, ?, ?, ?, 0, NULL)",
        (declared.name, declared.digest, str(cell), starts, ends),
    )


def add_start(connection: sqlite3.Connection, declared: Declared, cell: date, value: Value) -> None:
    """The start itself counts, in a window of any length. It is no step of a funnel."""
    if declared.definition.event == declared.definition.start and takes(declared, type(value)):
        connection.execute(
            "UPDATE collected SET count = 1, value = ? WHERE definition = ? AND cell = ?",
            (value if declared.definition.per_user in _FOLDS else None, declared.digest, str(cell)),
        )


def is_held(connection: sqlite3.Connection, declared: Declared, cell: date) -> bool:
    query = "SELECT 1 FROM collected WHERE definition = ? AND cell = ?"
    return connection.execute(query, (declared.digest, str(cell))).fetchone() is not None


def read(connection: sqlite3.Connection, declared: Declared, cell: date) -> Value:
    """The value to randomise. None if the user has none, which a report shows no more than any other."""
    query = "SELECT count, value FROM collected WHERE definition = ? AND cell = ?"
    count, value = connection.execute(query, (declared.digest, str(cell))).fetchone() or (0, None)
    match declared.definition.per_user:
        case "count" | None:
            return float(count)
        case "any":
            return float(count > 0)
        case "sum":
            return float(value or 0)
    return declared.definition.default if value is None else value
