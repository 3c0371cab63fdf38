"""Reads the wanted columns of a Parquet file."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from hushmean.arrays import Ints
from hushmean.errors import InputError
from hushmean_cli.files.header import locate, sole_position
from hushmean_cli.files.table import BATCH_ROWS, Batch, Convention, NumberCells, Table, Wanted
from hushmean_cli.files.values import DOUBLE_LIMIT, number_cells, text_cells

_EXACT_BELOW = {pa.float16(): 2.0**11, pa.float32(): 2.0**24}


def read_parquet(stream: IO[bytes], wanted: Wanted) -> Table:
    return Table(_batches(stream, wanted), Convention("."))


def _batches(stream: IO[bytes], wanted: Wanted) -> Generator[Batch, None, None]:
    with _damage_explained():
        # A buffer size makes Arrow stream each column instead of loading a row group's worth.
        file = pq.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False, page_checksum_verification=True)
        path = _paths(wanted.names, file.schema_arrow)
        columns = sorted({".".join(steps) for steps in path.values()})
        done = 0
        for batch in file.iter_batches(BATCH_ROWS, columns=columns, use_threads=False):
            batch.validate(full=True)
            rows = np.arange(batch.num_rows) + done + 1
            done += batch.num_rows
            yield Batch(
                rows,
                {name: _texts(_column(batch, path[name]), rows, name) for name in wanted.texts},
                {name: _numbers(_column(batch, path[name]), rows, name) for name in wanted.numbers},
            )


@contextmanager
def _damage_explained() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError, OverflowError) as error:
        cause = " ".join(str(error).split())[:120]
        raise InputError(f"the Parquet file is cut short or damaged ({cause}): export it again") from None


def _paths(names: Sequence[str], schema: pa.Schema) -> dict[str, tuple[str, ...]]:
    """A column whose own name has the dots comes before a field of a struct."""
    paths = list(_walk(schema))
    dotted = [".".join(path) for path in paths]
    return {
        name: paths[locate([name], dotted)[0]] if at is None else (schema.names[at],)
        for name, at in ((name, sole_position(name, schema.names)) for name in names)
    }


def _walk(fields: Iterable[pa.Field]) -> Iterator[tuple[str, ...]]:
    for field in fields:
        yield (field.name,)
        if pa.types.is_struct(field.type):
            yield from ((field.name, *path) for path in _walk(field.type))


def _column(batch: pa.RecordBatch, path: tuple[str, ...]) -> pa.Array:
    column = batch[path[0]]
    for name in path[1:]:
        column = pc.struct_field(column, [column.type.get_field_index(name)])
    return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column


def _casts_exactly_to_text(kind: pa.DataType) -> bool:
    tests = (pa.types.is_string, pa.types.is_large_string, pa.types.is_integer, pa.types.is_decimal)
    return any(test(kind) for test in tests)


def _texts(column: pa.Array, rows: Ints, name: str) -> pa.Array:
    if _casts_exactly_to_text(column.type):
        return column.cast(pa.string()).fill_null("")
    exact_below = _EXACT_BELOW.get(column.type, DOUBLE_LIMIT)
    return text_cells(_widened(column).to_pylist(), rows, name, exact_below)


def _numbers(column: pa.Array, rows: Ints, name: str) -> NumberCells:
    column = _widened(column)
    if any(test(column.type) for test in (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean)):
        stored = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)  # Null becomes NaN.
        if not np.isinf(stored).any():
            return NumberCells(pc.if_else(np.isnan(stored), "", pa.scalar(None, pa.string())), stored)
    elif pa.types.is_decimal(column.type):
        return _numbers(column.cast(pa.string()).cast(pa.float64()), rows, name)
    elif pa.types.is_timestamp(column.type):
        # The stored count is in UTC whatever zone goes with it.
        return _numbers(column.cast(pa.timestamp(column.type.unit)).cast(pa.string()), rows, name)
    elif _casts_exactly_to_text(column.type) or pa.types.is_date(column.type):
        return NumberCells(column.cast(pa.string()).fill_null(""))
    return number_cells(column.to_pylist(), rows, name)


def _widened(column: pa.Array) -> pa.Array:
    """Through text, a 32-bit 0.1 becomes the 0.1 that was meant, not 0.10000000149."""
    return column.cast(pa.string()).cast(pa.float64()) if pa.types.is_float32(column.type) else column
