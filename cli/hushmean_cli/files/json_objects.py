"""Cuts JSON into one object for each row: from JSON Lines, from an array, or from an API's pages."""

import json
import re
from collections.abc import Iterator
from typing import TextIO

from hushmean.errors import InputError
from hushmean_cli.files.nested import ABSENT, DECODER, Pairs, find_value
from hushmean_cli.files.table import PADDING

CHUNK_CHARACTERS = 1 << 20
_OBJECT = re.compile(r'\s*\{\s*["}]')
# Below a comment or a code fence, which is then refused by its row instead of being taken for a CSV header.
_OBJECT_LINE = re.compile(r'^\{ ?"[^"\n]+" ?:[^\t\n]*\}$', re.MULTILINE)
_BELOW_COMMENT = re.compile(r'\s*(?://|```).*\n[\s\[]*\{\s*"')
_ARRAY = re.compile(r"\s*\[\s*(?:\{|\]\s*(?:\[|$))")
_INDENTED = re.compile(r"\s*\{[ \t]*\n")
_NEXT = re.compile(f"[^{PADDING}]")
_ONE_A_LINE = "put one whole object on each line"
_MORE_PAGES = "the API has more results than these; add its later pages to the end of the file"


def is_json(text: TextIO) -> bool:
    start = _peek(text)
    return any(sign.match(start) for sign in (_ARRAY, _OBJECT, _BELOW_COMMENT)) or bool(
        _OBJECT_LINE.search(start)
    )


def list_objects(text: TextIO, user: str, notes: list[str]) -> Iterator[tuple[int, Pairs]]:
    """Each with its row: its line in JSON Lines, and otherwise its place among the objects."""
    start, results, has_more = _peek(text), 0, False
    stream = _Stream(text) if _ARRAY.match(start) or _INDENTED.match(start) else None
    for row, pairs in stream.list_values() if stream else _list_lines(text):
        if "results" in (fields := dict(pairs)) and (page := _read_page(fields, pairs, user)) is not None:
            yield from enumerate(page, results + 1)
            results, has_more = results + len(page), any(fields.get(key) for key in ("next", "hasMore"))
        elif stream and not stream.is_in_array:
            # Were an object free to span lines, one that is left open could swallow the next.
            raise _not_an_object(row, "it is not on one line or in an array", f"{_ONE_A_LINE}, as jq -c does")
        else:
            yield row, pairs
    if has_more:
        notes.append(_MORE_PAGES)


def _peek(text: TextIO) -> str:
    start = text.read(4096)
    text.seek(0)
    return start


def _read_page(fields: dict[str, object], pairs: Pairs, user: str) -> list[Pairs] | None:
    """The rows under `results`, which are objects, or lists that `columns` names. None for a user's row."""
    results, columns = fields.get("results"), fields.get("columns")
    if not isinstance(results, list) or find_value(user, pairs) is not ABSENT:
        return None
    if all(type(each) is tuple for each in results):
        return results
    if isinstance(columns, list) and all(
        type(each) is list and len(each) == len(columns) for each in results
    ):
        return [tuple(zip(map(str, columns), each, strict=True)) for each in results]
    return None


def _list_lines(text: TextIO) -> Iterator[tuple[int, Pairs]]:
    for row, line in enumerate(text, 1):
        if trimmed := line.strip(PADDING):
            try:
                pairs, end = DECODER.raw_decode(trimmed)
            except (ValueError, RecursionError) as error:
                place = f" at character {error.pos + 1}" if isinstance(error, json.JSONDecodeError) else ""
                raise _not_an_object(row, _explain(error) + place) from None
            if type(pairs) is not tuple or end < len(trimmed):
                raise _not_an_object(row, "more follows it" if type(pairs) is tuple else "it has no keys")
            yield row, pairs


class _Stream:
    """Objects, and arrays of them, one after another. Only a chunk of the text is held at a time."""

    def __init__(self, text: TextIO) -> None:
        self._text, self._chunk, self._at, self._row = text, "", 0, 0
        self.is_in_array = False

    def list_values(self) -> Iterator[tuple[int, Pairs]]:
        while self._look():
            self.is_in_array = self._skip("[")
            if not self.is_in_array:
                yield self._take()
            elif not self._skip("]"):
                yield self._take()
                while self._skip(","):
                    yield self._take()
                if not self._skip("]"):
                    raise InputError(f"the JSON array breaks off after row {self._row}: export it again")

    def _take(self) -> tuple[int, Pairs]:
        self._row += 1
        cause = {"": "the file ends", "]": "nothing follows the comma"}.get(self._look(), "it has no keys")
        while self._look() == "{":
            try:
                pairs, self._at = DECODER.raw_decode(self._chunk, self._at)
            except (ValueError, RecursionError) as error:
                # Only an error in the chunk's last line can come from where the chunk was cut.
                is_cut = isinstance(error, json.JSONDecodeError) and self._chunk.find("\n", error.pos) < 0
                if not (is_cut and self._read_on()):
                    cause = _explain(error)
                    break
            else:
                return self._row, pairs
        raise _not_an_object(self._row, cause, "export it again")

    def _skip(self, mark: str) -> bool:
        found = self._look() == mark
        self._at += found
        return found

    def _look(self) -> str:
        """The next character that is not padding, or nothing at the end."""
        while not (found := _NEXT.search(self._chunk, self._at)):
            if not self._read_on():
                return ""
        self._at = found.start()
        return found[0]

    def _read_on(self) -> bool:
        more = self._text.read(max(CHUNK_CHARACTERS, len(self._chunk) - self._at))
        self._chunk, self._at = self._chunk[self._at :] + more, 0
        return bool(more)


def _explain(error: Exception) -> str:
    if isinstance(error, json.JSONDecodeError):
        return error.msg.removesuffix(" at")
    return "a value is too long or too deeply nested"


def _not_an_object(row: int, cause: str, fix: str = _ONE_A_LINE) -> InputError:
    return InputError(f"row {row} is not one JSON object ({cause}): {fix}")
