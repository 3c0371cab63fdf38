"""Reading hushmean.toml, or the JSON that `hushmean generate` makes of it."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from hushmean.errors import InputError
from hushmean.metrics.declaration import MetricsFile
from hushmean.metrics.mistakes import list_mistakes
from hushmean.metrics.toml_lines import explain_syntax, find_line, index_keys
from hushmean.schema.limits import printable

MetricsSource = str | os.PathLike[str] | Mapping[str, Any] | MetricsFile

_MOST_NAMED = 3
_MOST_BYTES = 2**24


class MetricsError(InputError):
    """Its message has the first few `mistakes`."""

    def __init__(self, *mistakes: str) -> None:
        self.mistakes = tuple(map(printable, mistakes))
        super().__init__(*self.mistakes)

    def __str__(self) -> str:
        more = len(self.mistakes) - _MOST_NAMED
        return " | ".join([*self.mistakes[:_MOST_NAMED], *[f"and {more} more"] * (more > 0)])


def load_metrics(source: MetricsSource) -> MetricsFile:
    """From a file's path, or from what `tomllib` or `json` made of it. Raises InputError."""
    if isinstance(source, MetricsFile):
        return source
    if isinstance(source, Mapping):
        return _validate(source)
    if not isinstance(source, str | os.PathLike):
        raise MetricsError(f"metrics must be a file's path or a mapping, not {type(source).__name__}")
    name = os.fspath(source)
    if "\n" in name:
        raise MetricsError("metrics must be a file's path, not its text; for text, pass tomllib.loads(text)")
    text = _decode(_read(name), name)
    try:
        if text.lstrip().startswith("{") or name.endswith(".json"):
            return _validate(_parse_json(text, name), name)
        return _validate(_parse_toml(text, name), name, text)
    except RecursionError:
        raise MetricsError(f"{name}: brackets are nested too deeply") from None


def format_json(file: MetricsFile) -> str:
    """What the web SDK takes. It is plain ASCII, and so a JavaScript literal too."""
    return json.dumps(file.model_dump(mode="json", exclude_unset=True, exclude_none=True), indent=2)


def _read(name: str) -> bytes:
    try:
        with Path(name).expanduser().open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except FileNotFoundError:
        raise MetricsError(f"there is no file {name}; check the path, or run hushmean init") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise MetricsError(f"cannot read {name}: {getattr(error, 'strerror', None) or error}") from None
    if len(content) > _MOST_BYTES:
        raise MetricsError(f"{name} is too large to be a file of metrics")
    return content


def _decode(content: bytes, name: str) -> str:
    """UTF-8, or the UTF-16 that Windows PowerShell writes. A code page is not guessed: labels must match."""
    encoding = json.detect_encoding(content)  # By the byte-order mark, or else by where the zero bytes are.
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise MetricsError(f"{name}, line {line}: this is not UTF-8 text; save the file as UTF-8") from None
    return re.sub("\r+\n?", "\n", text.lstrip("\ufeff"))


def _parse_toml(text: str, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        line, cause = explain_syntax(text, str(error))
        raise MetricsError(f"{name}, line {line}: {cause}") from None


def _parse_json(text: str, name: str) -> Any:
    def refuse_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in pairs:
            if key in table:
                raise ValueError(f"{key!r:.80} is given twice; remove one")
            table[key] = value
        return table

    try:
        return json.loads(text, object_pairs_hook=refuse_repeats)
    except json.JSONDecodeError as error:
        raise MetricsError(f"{name}, line {error.lineno}: this is not JSON: {error.msg}") from None
    except ValueError as error:
        raise MetricsError(f"{name}: {error}") from None


def _validate(tables: Mapping[str, Any], name: str = "", toml: str = "") -> MetricsFile:
    try:
        return MetricsFile.model_validate(tables)
    except ValidationError as error:
        lines = index_keys(toml)
        found = [(find_line(lines, each.keys), each) for each in list_mistakes(error)]
    places = ((f"{name}, line {line}" if line else name, each) for line, each in sorted(found))
    raise MetricsError(*(f"{place}: {each}" if place else str(each) for place, each in places))
