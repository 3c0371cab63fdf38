"""Cells' results. Reading tallies is slow, so each is stored, with a stamp of what it was read from."""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

from sqlalchemy import Connection

from hushmean.metrics.estimate import RESULT_VERSION, CellResult, read_cell
from hushmean_server.problems import ProblemError
from hushmean_server.storage import cell_results, cells
from hushmean_server.storage.cells import CellRow
from hushmean_server.storage.database import Database

KEPT_LEVEL = 0.95
FINAL = f"{RESULT_VERSION}"
"""The stamp of a result that was read after its cell had closed."""


def stamp_cells(connection: Connection, rows: Sequence[CellRow]) -> dict[CellRow, str]:
    """A cell's stamp changes whenever its result would."""
    heard = cell_results.count_heard(connection, [row for row in rows if row.closes_at is not None])
    return {row: _stamp(row, heard[row.id]) if row.id in heard else FINAL for row in rows}


def _stamp(row: CellRow, heard: int) -> str:
    return f"{FINAL} {row.chance} {heard}"


def read_results(database: Database, rows: Sequence[CellRow], level: float = KEPT_LEVEL) -> list[CellResult]:
    """Each is read after it is stamped, so a stamp never claims more than its result holds."""
    with database.read() as connection:
        stamps = stamp_cells(connection, rows)
    if level != KEPT_LEVEL:
        return [_recall(database, row, stamp, level) for row, stamp in stamps.items()]
    with database.read() as connection:
        kept = cell_results.load(connection, rows)
        missing = [row for row, stamp in stamps.items() if (row.id, stamp) not in kept]
        heard = cell_results.count_heard(connection, missing)
    fresh = {
        # A cell that heard nothing more before it closed needs only a new stamp.
        (row.id, stamps[row]): kept.get((row.id, _stamp(row, heard[row.id])))
        or _read(database, row, level).model_dump_json(exclude_defaults=True)
        for row in missing
    }
    if fresh:
        with suppress(ProblemError), database.write() as connection:  # A full disk must not stop a read.
            cell_results.keep(connection, fresh)
    texts = kept | fresh
    return [CellResult.model_validate_json(texts[row.id, stamp]) for row, stamp in stamps.items()]


@lru_cache(maxsize=1024)
def _recall(database: Database, row: CellRow, _stamp: str, level: float) -> CellResult:
    """Results at other levels are kept in memory only."""
    return _read(database, row, level)


def _read(database: Database, row: CellRow, level: float) -> CellResult:
    with database.read() as connection:
        record = cells.load_record(connection, row)
    return read_cell(record, level)
