"""Reads the wanted columns of JSON objects, whose keys come in any order."""

import functools
import itertools
from collections.abc import Generator, Iterable, Iterator
from typing import TextIO

from hushmean.errors import InputError
from hushmean_cli.files.header import sole_position, unknown_column
from hushmean_cli.files.json_objects import list_objects
from hushmean_cli.files.nested import ABSENT, REMEMBERED_KEYS, Pairs, find_value, list_inner_keys
from hushmean_cli.files.table import Batch, Convention, Table, Wanted
from hushmean_cli.files.values import DOUBLE_LIMIT, batch_of_values

_BATCH_ROWS = 1 << 14


def read_json(text: TextIO, wanted: Wanted, notes: list[str]) -> Table:
    return Table(_batches(list_objects(text, wanted.user, notes), wanted), Convention("."))


def _batches(objects: Iterator[tuple[int, Pairs]], wanted: Wanted) -> Generator[Batch, None, None]:
    keys_seen: dict[str, None] = {}
    names_seen: set[str] = set()

    def remember(keys: Iterable[str]) -> None:
        if len(keys_seen) < REMEMBERED_KEYS:
            keys_seen.update(dict.fromkeys(keys))

    @functools.lru_cache(maxsize=4096)
    def layout(keys: tuple[str, ...]) -> tuple[list[int | None], list[tuple[int, str]]]:
        """Where each name is among the keys, and the names to look for further in."""
        positions = [sole_position(name, keys) for name in wanted.names]
        names_seen.update(name for name, at in zip(wanted.names, positions, strict=True) if at is not None)
        remember(keys)
        nested = [(at, name) for at, name in enumerate(wanted.names) if positions[at] is None and "." in name]
        return positions, nested

    def record(pairs: Pairs) -> list[object]:
        keys, values = zip(*pairs, strict=True)
        positions, nested = layout(keys)
        picked = [None if at is None else values[at] for at in positions]
        for index, name in nested:
            if (value := find_value(name, pairs)) is not ABSENT:
                picked[index] = value
                names_seen.add(name)
            elif name not in names_seen:
                remember(list_inner_keys(name, pairs))
        return picked

    def records() -> Generator[tuple[int, tuple[object, ...]], None, None]:
        for row, pairs in objects:
            if pairs:
                try:
                    yield row, tuple(record(pairs))
                except InputError as error:
                    raise InputError(f"row {row}: {error}") from None

    numbered = records()
    while batch := list(itertools.islice(numbered, _BATCH_ROWS)):
        rows, values = zip(*batch, strict=True)
        yield batch_of_values(rows, values, wanted, DOUBLE_LIMIT)
    # A key that some rows lack is a missing value; only the end shows that all rows lack it.
    for name in wanted.needed:
        if name not in names_seen:
            raise unknown_column(name, keys_seen)
