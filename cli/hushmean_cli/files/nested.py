"""Follows a dotted name into an object, into JSON that is held as text, or into a list of keys and values."""

import functools
import json
from collections.abc import Iterator, Mapping, Sequence

from hushmean.errors import InputError
from hushmean_cli.files.header import sole_position, splits_of, unknown_column
from hushmean_cli.files.table import PADDING
from hushmean_cli.files.wording import cell_error

ABSENT = object()
REMEMBERED_KEYS = 1000
# Objects come as tuples of pairs, since a dict would hide a key that is there twice.
DECODER = json.JSONDecoder(object_pairs_hook=tuple)
# Google Analytics fills one of these, and leaves the others null.
_TYPED_VALUES = ("string_value", "int_value", "double_value", "float_value")

Pairs = tuple[tuple[str, object], ...]


class InnerColumns:
    """The wanted names that lie inside the cells of a table's columns."""

    def __init__(self, keys: Mapping[str, str], columns: Sequence[str]) -> None:
        """`keys` has the part of each name that is left to find in a cell."""
        self._keys, self._unseen, self._seen = keys, set(keys), dict.fromkeys(columns)
        self._has_rows = False

    def __contains__(self, name: str) -> bool:
        return name in self._keys

    def read(self, name: str, cell: object, row: int) -> object:
        key, self._has_rows = self._keys[name], True
        try:
            value = find_value(key, pairs := _as_pairs(cell))
        except InputError as error:
            raise cell_error(row, name, str(error)) from None
        if value is not ABSENT:
            self._unseen.discard(name)
            return value
        if self._unseen and len(self._seen) < REMEMBERED_KEYS:
            self._seen |= {name.removesuffix(key) + inner: None for inner, _ in pairs}
        return None

    def check_found(self) -> None:
        """A key that some rows lack is a missing value; only the end shows that all rows lack it."""
        if self._unseen and self._has_rows:
            raise unknown_column(min(self._unseen), self._seen)


def find_value(name: str, pairs: Pairs) -> object:
    """A key may have dots of its own, so the longest that fits is tried first."""
    for at, rest in _ways_in(name, next(zip(*pairs, strict=True), ())):
        value = pairs[at][1]
        if rest is None:
            return value
        if (inner := find_value(rest, _as_pairs(value))) is not ABSENT:
            return inner
    return ABSENT


def list_inner_keys(name: str, pairs: Pairs) -> Iterator[str]:
    """What might have been meant by a name that was not found."""
    for key, value in pairs:
        if type(value) is tuple or name.startswith(f"{key}."):
            yield from (f"{key}.{inner}" for inner, _ in _as_pairs(value))


@functools.lru_cache(maxsize=4096)
def _ways_in(name: str, keys: tuple[str, ...]) -> list[tuple[int, str | None]]:
    """The position of each key that begins the name, and the rest of the name."""
    return [(at, rest) for key, rest in splits_of(name) if (at := sole_position(key, keys)) is not None]


def _as_pairs(value: object) -> Pairs:
    """Empty for a value that has no keys."""
    if type(value) is tuple:
        return value
    if type(value) is list:
        return tuple(filter(None, map(_as_pair, value)))
    if type(value) is str and (text := value.strip(PADDING)).startswith(("{", "[")):
        try:
            return _as_pairs(DECODER.decode(text))
        except (ValueError, RecursionError):
            raise InputError("the JSON in a cell is cut short or broken: export it again") from None
    return tuple(value.items()) if type(value) is dict else ()


def _as_pair(entry: object) -> tuple[str, object] | None:
    if type(entry) is tuple and entry and type(entry[0]) is str:  # Of a Parquet map.
        return entry
    fields = dict(_as_pairs(entry)) if isinstance(entry, tuple | dict) else {}
    if not isinstance(key := fields.get("key"), str):
        return None
    value = fields.get("value")
    if isinstance(value, tuple | dict):
        typed = dict(value)
        if not typed or any(kind in typed for kind in _TYPED_VALUES):
            value = next((typed[kind] for kind in _TYPED_VALUES if typed.get(kind) is not None), None)
    return key, value
