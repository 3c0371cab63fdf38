"""Finding the line of a TOML file that a mistake is on, which `tomllib` does not keep."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

Keys = tuple[str, ...]

_KEY = r"""(?:[\w.\- \t]|"(?:[^"\\]|\\.)*"|'[^']*')+?"""
_HEADER = re.compile(rf"\[\[?({_KEY})\]\]?\s*(?:#.*)?")
_ASSIGNMENT = re.compile(rf"({_KEY})=(.*)")
_LONGEST_SHOWN = 200


def index_keys(text: str) -> dict[Keys, int]:
    """The first line of each table and key, in a file that parses."""
    lines: dict[Keys, int] = {}
    table: Keys = ()
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if (header := _HEADER.fullmatch(line)) and not re.match(r"""\[\s*["']""", line):
            keys = table = _split_key(header[1])
        elif assignment := _ASSIGNMENT.match(line):
            keys = table + _split_key(assignment[1])
        else:
            continue
        for depth in range(1, len(keys) + 1):
            lines.setdefault(keys[:depth], number)
    return lines


def find_line(lines: Mapping[Keys, int], keys: Keys) -> int:
    """Of the key, or else of the nearest table that holds it, or else 0."""
    return next((lines[keys[:depth]] for depth in range(len(keys), 0, -1) if keys[:depth] in lines), 0)


def explain_syntax(text: str, error: str) -> tuple[int, str]:
    """The line that `tomllib`'s message is about, and what to do."""
    lines = text.rstrip("\n").split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", error)
    number = min(int((place and place[1]) or len(lines)), len(lines))
    cause = error[: place.start()] if place else error
    if opened := _find_open_list(lines[:number]):
        return (
            opened,
            "this list is not valid: close it with ], quote its text, and put commas between entries",
        )
    line = lines[number - 1].strip()[:_LONGEST_SHOWN]
    return number, _advise(line, cause) or f"this is not valid TOML: {cause[:_LONGEST_SHOWN]}"


def _advise(line: str, cause: str) -> str | None:
    if "twice" in cause or "overwrite" in cause:
        return f"{line.partition('=')[0].strip()} is given twice; remove or rename one"
    if re.search("(?:^|[=,[])\\s*[“”‘’„]", line):
        return 'these quotes are curly; type straight ones, as in "launch"'
    if odd := re.search(r"[^\S \t]|[\u200b\ufeff]", line):
        return f"this line holds an invisible character, U+{ord(odd[0]):04X}; type it again"
    if re.fullmatch(r"\[metrics\.[^\]]*[^\w.\]\"-][^\]]*\]", line):
        return "a metric's name is letters, digits, '_' or '-'; put other words in its title"
    if colon := re.fullmatch(r"(\w+)\s*:\s*(.*)", line):
        return f"TOML has = after a key, as in {colon[1]} = {colon[2] or '...'}"
    if not (assignment := re.fullmatch(r"(\w+)\s*=\s*([^\"'#[]+?)\s*(?:#.*)?", line)):
        return "this text has no closing quote" if line.count('"') % 2 else None
    key, value = assignment.groups()
    if value.lower() in ("true", "false"):
        return f"write {key} = {value.lower()}"
    if re.fullmatch(r"[\d.,\s()+-]+", value):
        return "write a number as 0.5 or 10000, and several in square brackets, as [0, 200]"
    return f'text needs quotes, as in {key} = "{value}"'


def _find_open_list(lines: list[str]) -> int | None:
    """The last line that begins a list, if the file was sound before it and is not once it is added."""
    for index in reversed(range(len(lines))):
        if re.match(r"\s*\w+\s*=\s*\[", lines[index]):
            # A list that closes on some line before the last is not what the parser stumbled on.
            closes = any(
                _parses(lines[index:end]) for end in range(index + 1, min(len(lines), index + 600) + 1)
            )
            return None if closes or re.search("[“”‘’]", lines[-1]) else index + 1
    return None


def _parses(lines: list[str]) -> bool:
    try:
        tomllib.loads("\n".join(lines))
    except ValueError:
        return False
    return True


def _split_key(written: str) -> Keys:
    try:
        level: Any = tomllib.loads(f"{written} = 0")
    except ValueError:  # A line inside a longer value.
        return ("",)
    keys = []
    while isinstance(level, dict):
        [(key, level)] = level.items()
        keys.append(key)
    return tuple(keys)
