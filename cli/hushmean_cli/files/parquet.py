"""Reads the wanted columns of a Parquet file."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from hushmean.errors import InputError
from hushmean_cli.files.header import available, locate, sole_position
from hushmean_cli.files.nested import InnerColumns
from hushmean_cli.files.table import BATCH_ROWS, Batch, Convention, NumberCells, Table, Wanted
from hushmean_cli.files.values import DOUBLE_LIMIT, add_values

_EXACT_BELOW = {pa.float16(): 2.0**11, pa.float32(): 2.0**24}


def read_parquet(stream: IO[bytes], wanted: Wanted) -> Table:
    return Table(_batches(stream, wanted), Convention("."))


def _batches(stream: IO[bytes], wanted: Wanted) -> Generator[Batch, None, None]:
    with _damage_explained():
        # A buffer size makes Arrow stream each column instead of loading a row group's worth.
        file = pq.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False, page_checksum_verification=True)
        wanted = available(wanted, file.schema_arrow.names)
        paths, inner = _find_columns(wanted.names, file.schema_arrow)
        columns = sorted({".".join(path) for path in paths.values()})
        done = 0
        for stored in file.iter_batches(BATCH_ROWS, columns=columns, use_threads=False):
            stored.validate(full=True)
            batch = Batch(np.arange(stored.num_rows) + done + 1, {}, {})
            done += stored.num_rows
            for name, path in paths.items():
                column = _column(stored, path)
                if name in inner:
                    cells = zip(column.to_pylist(), batch.rows.tolist(), strict=True)
                    add_values(batch, name, [inner.read(name, cell, row) for cell, row in cells], wanted)
                else:
                    _add_column(batch, name, column, wanted)
            yield batch
        inner.check_found()


@contextmanager
def _damage_explained() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError, OverflowError) as error:
        cause = " ".join(str(error).split())[:120]
        raise InputError(f"the Parquet file is cut short or damaged ({cause}): export it again") from None


def _find_columns(names: Sequence[str], schema: pa.Schema) -> tuple[dict[str, tuple[str, ...]], InnerColumns]:
    """A column whose own name has the dots comes before a field of a struct."""
    every_path = list(_walk(schema))
    dotted, paths, keys = [".".join(path) for path in every_path], dict[str, tuple[str, ...]](), {}
    for name in names:
        if (at := sole_position(name, schema.names)) is not None:
            paths[name] = (schema.names[at],)
            continue
        at, key = locate(name, dotted)
        paths[name] = every_path[at]
        if key is not None:
            keys[name] = key
    return paths, InnerColumns(keys, dotted)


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


def _add_column(batch: Batch, name: str, column: pa.Array, wanted: Wanted) -> None:
    """Arrow converts the common types. The rest go a value at a time."""
    is_text, is_number = name in wanted.texts, name in wanted.numbers
    text = column.cast(pa.string()).fill_null("") if is_text and _casts_exactly_to_text(column.type) else None
    numbers = _numbers(column) if is_number else None
    if (is_text and text is None) or (is_number and numbers is None):
        exact_below = _EXACT_BELOW.get(column.type, DOUBLE_LIMIT)
        add_values(batch, name, _widened(column).to_pylist(), wanted, exact_below)
    if text is not None:
        batch.texts[name] = text
    if numbers is not None:
        batch.numbers[name] = numbers


def _numbers(column: pa.Array) -> NumberCells | None:
    column = _widened(column)
    if any(test(column.type) for test in (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean)):
        stored = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)  # Null becomes NaN.
        if not np.isinf(stored).any():
            return NumberCells(pc.if_else(np.isnan(stored), "", pa.scalar(None, pa.string())), stored)
    elif pa.types.is_decimal(column.type):
        return _numbers(column.cast(pa.string()).cast(pa.float64()))
    elif pa.types.is_timestamp(column.type):
        # The stored count is in UTC whatever zone goes with it.
        return _numbers(column.cast(pa.timestamp(column.type.unit)).cast(pa.string()))
    elif _casts_exactly_to_text(column.type) or pa.types.is_date(column.type):
        return NumberCells(column.cast(pa.string()).fill_null(""))
    return None


def _widened(column: pa.Array) -> pa.Array:
    """Through text, a 32-bit 0.1 becomes the 0.1 that was meant, not 0.10000000149."""
    return column.cast(pa.string()).cast(pa.float64()) if pa.types.is_float32(column.type) else column
