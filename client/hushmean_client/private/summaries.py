"""Each study's running summary, in the state file."""

import math
import sqlite3
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hushmean.errors import MismatchError
from hushmean.summaries.least_squares import LeastSquares
from hushmean.summaries.reservoir import Reservoir
from hushmean.summaries.running_mean import RunningMean
from hushmean.summaries.shape import Shape
from hushmean_client.private.observations import Summary
from hushmean_client.storage.database import Database
from hushmean_client.storage.file import StateError

_OUT_OF_PERIOD = "EXISTS (SELECT 1 FROM periods WHERE study = :study AND (:now < starts OR :now >= ends))"
# The times stay null in a summary that is older than they are.
_WIDEN_TIMES = "first_at = min(first_at, :now), last_at = max(last_at, :now)"
_ADD_SINGLE = f"""
UPDATE summaries SET count = count + 1, mean = mean + (:value - mean) / (count + 1), sampled = sampled + 1,
    sample = CASE WHEN random() % (sampled + 1) = 0 THEN :kept ELSE sample END, {_WIDEN_TIMES}
WHERE study = :study AND shape = :shape AND NOT {_OUT_OF_PERIOD}"""
_STORE = f"""
INSERT INTO summaries VALUES (:study, :shape, :count, :mean, :numbers, :sample, :sampled, :now, :now)
ON CONFLICT (study) DO UPDATE SET
    shape = :shape, count = :count, mean = :mean, numbers = :numbers, sample = :sample, sampled = :sampled,
    {_WIDEN_TIMES}"""


def add_single(database: Database, study: str, kept: float | str, group: str | None, now: float) -> bool:
    """The common case, in one statement. False if there is no summary that it belongs in."""
    is_label = isinstance(kept, str)
    row = {"study": study, "value": 0.0 if is_label else kept, "kept": kept, "now": now}
    return database.update(_ADD_SINGLE, row | {"shape": _write_shape(group, is_label)})


@lru_cache(maxsize=32)
def _write_shape(group: str | None, is_label: bool) -> str:
    return Shape(group=group, label=is_label).to_json()


def add(connection: sqlite3.Connection, study: str, shape: Shape, summary: Summary, now: float) -> None:
    if connection.execute(f"SELECT {_OUT_OF_PERIOD}", {"study": study, "now": now}).fetchone()[0]:
        return
    if held := load(connection, study):
        held_shape, held_summary = held
        # A group may be named late, as when an arm is assigned after the first record. It then holds.
        held_shape = replace(held_shape, group=held_shape.group or shape.group)
        shape = replace(shape, group=shape.group or held_shape.group)
        if held_shape != shape:
            raise MismatchError(
                f"study {study!r} holds records with {held_shape}, and this one has {shape}; "
                "forget(study) starts it over"
            )
        summary = held_summary.merge(summary)  # type: ignore[arg-type]  # Equal shapes have equal types.
    if isinstance(summary, LeastSquares):
        numbers, sample = np.vstack([[0, *summary.origin], summary.factor]), None
    else:
        numbers, sample = summary.means, summary.sample
    row = {
        "mean": numbers.item() if numbers.size == 1 else None,
        "numbers": None if numbers.size == 1 else numbers.astype("<f8").tobytes(),
        "sample": sample and sample.kept,
        "sampled": sample.count if sample else 0,
    }
    connection.execute(
        _STORE, row | {"study": study, "shape": shape.to_json(), "count": summary.count, "now": now}
    )


def drop_unless_within(connection: sqlite3.Connection, study: str, starts: float, ends: float) -> None:
    connection.execute(
        "DELETE FROM summaries WHERE study = ? AND NOT coalesce(first_at >= ? AND last_at < ?, 0)",
        (study, starts, ends),
    )


def load(connection: sqlite3.Connection, study: str) -> tuple[Shape, Summary] | None:
    query = "SELECT shape, count, mean, numbers, sample, sampled FROM summaries WHERE study = ?"
    if (row := connection.execute(query, (study,)).fetchone()) is None:
        return None
    text, count, mean, packed, sample, sampled = row
    try:
        shape = Shape.from_json(text)
        numbers = (
            np.array([float(mean)]) if packed is None else np.frombuffer(packed, "<f8").astype(np.float64)
        )
        if shape.covariates is None:
            return shape, RunningMean(count, numbers, Reservoir(sampled, sample) if sampled else None)
        table = numbers.reshape(-1, math.isqrt(len(numbers)))
        return shape, LeastSquares(count, table[0, 1:], table[1:])
    except (TypeError, ValueError):
        raise StateError(f"the state file is damaged: the summary of {study!r} cannot be read") from None
