"""Each study's running summary, in the state file."""

import math
import sqlite3

import numpy as np

from hushmean.errors import MismatchError
from hushmean.summaries.least_squares import LeastSquares
from hushmean.summaries.running_mean import RunningMean
from hushmean.summaries.shape import Shape
from hushmean_client.database import Database
from hushmean_client.observations import Summary
from hushmean_client.state_file import StateError

_PLAIN = Shape().to_json()


def add_plain_value(database: Database, study: str, value: float) -> bool:
    """The common case, in one statement. False if there is no plain summary to add to."""
    return database.update(
        "UPDATE summaries SET count = count + 1, mean = mean + (? - mean) / (count + 1) "
        "WHERE study = ? AND shape = ?",
        (value, study, _PLAIN),
    )


def add(connection: sqlite3.Connection, study: str, shape: Shape, summary: Summary) -> None:
    if held := load(connection, study):
        held_shape, held_summary = held
        if held_shape != shape:
            raise MismatchError(
                f"study {study!r} holds records with {held_shape}, and this one has {shape}; "
                "forget(study) starts it over"
            )
        summary = held_summary.merge(summary)  # type: ignore[arg-type]  # Equal shapes have equal types.
    if isinstance(summary, LeastSquares):
        numbers = np.vstack([[0, *summary.origin], summary.factor])
    else:
        numbers = summary.means
    stored = (numbers.item(), None) if numbers.size == 1 else (None, numbers.astype("<f8").tobytes())
    connection.execute(
        "INSERT OR REPLACE INTO summaries VALUES (?, ?, ?, ?, ?)",
        (study, shape.to_json(), summary.count, *stored),
    )


def load(connection: sqlite3.Connection, study: str) -> tuple[Shape, Summary] | None:
    query = "SELECT shape, count, mean, numbers FROM summaries WHERE study = ?"
    if (row := connection.execute(query, (study,)).fetchone()) is None:
        return None
    text, count, mean, packed = row
    try:
        shape = Shape.from_json(text)
        numbers = (
            np.array([float(mean)]) if packed is None else np.frombuffer(packed, "<f8").astype(np.float64)
        )
        if shape.covariates is None:
            return shape, RunningMean(count, numbers)
        table = numbers.reshape(-1, math.isqrt(len(numbers)))
        return shape, LeastSquares(count, table[0, 1:], table[1:])
    except (TypeError, ValueError):
        raise StateError(f"the state file is damaged: the summary of {study!r} cannot be read") from None
