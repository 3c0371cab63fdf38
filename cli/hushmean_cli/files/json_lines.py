"""Reads JSON Lines: one object on each line, with its keys in any order."""

import functools
import itertools
import json
import re
from collections.abc import Generator, Iterable, Iterator
from typing import TextIO

from hushmean.errors import InputError
from hushmean_cli.files.header import sole_position, unknown_column
from hushmean_cli.files.table import PADDING, Batch, Convention, Table, Wanted
from hushmean_cli.files.values import DOUBLE_LIMIT, batch_of_values

_OBJECT = re.compile(r'\s*\{\s*["}]')
# Below a comment or a code fence, which is then refused by its row instead of being taken for a CSV header.
_OBJECT_LINE = re.compile(r'^\{ ?"[^"\n]+" ?:[^\t\n]*\}$', re.MULTILINE)
_ARRAY = re.compile(r"\s*\[\s*\{")
_BATCH_ROWS = 1 << 14
_REMEMBERED_KEYS = 1000
# Objects come as tuples of pairs, since a dict would hide a key that is there twice.
_decode = json.JSONDecoder(object_pairs_hook=tuple).raw_decode
_ABSENT = object()

Pairs = tuple[tuple[str, object], ...]


def is_json(text: TextIO) -> bool:
    start = text.read(4096)
    text.seek(0)
    if _ARRAY.match(start):
        raise InputError("this is one JSON array, not JSON Lines: convert it with jq -c '.[]'")
    return bool(_OBJECT.match(start) or _OBJECT_LINE.search(start))


def read_json_lines(text: TextIO, wanted: Wanted) -> Table:
    return Table(_batches(text, wanted), Convention("."))


def _batches(text: TextIO, wanted: Wanted) -> Generator[Batch, None, None]:
    keys_seen: dict[str, None] = {}
    names_seen: set[str] = set()

    def remember(keys: Iterable[str]) -> None:
        if len(keys_seen) < _REMEMBERED_KEYS:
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
            if (value := _nested_value(name, pairs)) is not _ABSENT:
                picked[index] = value
                names_seen.add(name)
            elif name not in names_seen:
                remember(_inner_keys(pairs))
        return picked

    def records() -> Generator[tuple[int, tuple[object, ...]], None, None]:
        for row, line in enumerate(text, 1):
            if (trimmed := line.strip(PADDING)) and (pairs := _parse(row, trimmed)):
                try:
                    yield row, tuple(record(pairs))
                except InputError as error:
                    raise InputError(f"row {row}: {error}") from None

    numbered = records()
    while batch := list(itertools.islice(numbered, _BATCH_ROWS)):
        rows, values = zip(*batch, strict=True)
        yield batch_of_values(rows, values, wanted, DOUBLE_LIMIT)
    # A key that some rows lack is a missing value; only the end shows that all rows lack it.
    for name in wanted.names:
        if name not in names_seen:
            raise unknown_column(name, keys_seen)


def _nested_value(name: str, pairs: Pairs) -> object:
    """A key may have dots of its own, so the longest that fits is tried first."""
    for at, rest in _ways_in(name, next(zip(*pairs, strict=True), ())):
        value = pairs[at][1]
        if rest is None:
            return value
        if type(value) is tuple and (inner := _nested_value(rest, value)) is not _ABSENT:
            return inner
    return _ABSENT


@functools.lru_cache(maxsize=4096)
def _ways_in(name: str, keys: tuple[str, ...]) -> list[tuple[int, str | None]]:
    """The position of each key that begins the name, and the rest of the name."""
    splits: list[tuple[str, str | None]] = [(name, None)]
    splits += [(name[:dot], name[dot + 1 :]) for dot in reversed(range(len(name))) if name[dot] == "."]
    return [(at, rest) for key, rest in splits if (at := sole_position(key, keys)) is not None]


def _inner_keys(pairs: Pairs) -> Iterator[str]:
    for key, value in pairs:
        if type(value) is tuple:
            yield from (f"{key}.{inner}" for inner, _ in value)


def _parse(row: int, line: str) -> Pairs:
    try:
        pairs, end = _decode(line)
    except json.JSONDecodeError as error:
        cause = f"{error.msg.removesuffix(' at')} at character {error.pos + 1}"
    except (ValueError, RecursionError):
        cause = "a value is too long or too deeply nested"
    else:
        if type(pairs) is tuple and end == len(line):
            return pairs
        cause = "more follows it" if type(pairs) is tuple else "it has no keys"
    raise InputError(f"row {row} is not one JSON object ({cause}): put one whole object on each line")
