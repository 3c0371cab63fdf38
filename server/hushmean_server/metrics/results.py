"""Cells' results. Reading tallies is slow, so each is stored, with a stamp of what it was read from."""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

from sqlalchemy import Connection

from hushmean.metrics.estimate import RESULT_VERSION, CellResult, read_cell
from hushmean_server.problems import ProblemError
from hushmean_server.storage import cells
from hushmean_server.storage.cells import CellRow
from hushmean_server.storage.database import Database

KEPT_LEVEL = 0.95
FINAL = f"{RESULT_VERSION}"
"""The stamp of a result that was read after its cell had closed."""


def stamp_cells(connection: Connection, rows: Sequence[CellRow]) -> dict[CellRow, str]:
    """A cell's stamp changes whenever its result would."""
    heard = cells.count_heard(connection, [row for row in rows if row.closes_at is not None])
    return {row: f"{FINAL} {row.chance} {heard[row.id]}" if row.id in heard else FINAL for row in rows}


def read_results(database: Database, rows: Sequence[CellRow], level: float = KEPT_LEVEL) -> list[CellResult]:
    with database.read() as connection:
        stamps = stamp_cells(connection, rows)
        kept = cells.load_results(connection, rows) if level == KEPT_LEVEL else {}
    results, fresh = [], {}
    for row, stamp in stamps.items():
        if text := kept.get((row.id, stamp)):
            results.append(CellResult.model_validate_json(text))
            continue
        # Read after it was stamped, so a stamp never claims more than its result holds.
        results.append(_read(database, row, stamp, level))
        fresh[row.id, stamp] = results[-1]
    if fresh and level == KEPT_LEVEL:
        texts = {key: result.model_dump_json(exclude_defaults=True) for key, result in fresh.items()}
        with suppress(ProblemError), database.write() as connection:  # A full disk must not stop a read.
            cells.keep_results(connection, texts)
    return results


def _read(database: Database, row: CellRow, stamp: str, level: float) -> CellResult:
    return (_read_cell.__wrapped__ if level == KEPT_LEVEL else _read_cell)(database, row, stamp, level)


@lru_cache(maxsize=1024)
def _read_cell(database: Database, row: CellRow, _stamp: str, level: float) -> CellResult:
    """Results at other levels are only remembered."""
    with database.read() as connection:
        record = cells.load_record(connection, row)
    return read_cell(record, level)
