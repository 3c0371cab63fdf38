"""Mistakes in an app's events, as sentences for `preview`. None is ever raised or logged."""

import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from functools import lru_cache

from hushmean.kinds.categories import spell
from hushmean_client.declared import Declared
from hushmean_client.private.collected import Value, takes

_MOST_KEPT = 100


class Problems:
    """Those of this client's own calls, each once. They are kept in memory only."""

    def __init__(self) -> None:
        self._found: dict[str, None] = {}

    def add(self, sentences: Iterable[str]) -> None:
        for sentence in sentences:
            if len(self._found) < _MOST_KEPT:
                self._found[sentence] = None

    def with_others(self, sentences: Iterable[str]) -> list[str]:
        return list(self._found | dict.fromkeys(sentences))


@lru_cache(maxsize=256)  # An app may well track many events that no metric uses yet.
def check_event(quoted: str, known: tuple[str, ...]) -> str:
    close = get_close_matches(quoted, known, 1, cutoff=0.75)
    return f"No metric uses the event {quoted:.100}." + (f" Did you mean {close[0]}?" if close else "")


def check_group(declared: Declared, group: object) -> str:
    given = "no group" if group is None else f"the undeclared group {group!r:.100}"
    return (
        f"{declared.name}: {declared.definition.start!r} was tracked with {given}, so it was no start. The "
        f"groups are {list(declared.definition.groups or ())}."
    )


def check_kind(declared: Declared, event: str, kind: type) -> list[str]:
    if event not in declared.events or takes(declared, kind):
        return []
    fault = "has text where a number is needed" if kind is str else "is missing its value"
    return [f"{declared.name}: an event {event!r} {fault}, so it was left out."]


def check_value(declared: Declared, value: Value) -> list[str]:
    name, bounds, labels = declared.name, declared.metric.bounds, declared.metric.categories
    if value is None:
        return [f"{name}: the value is missing, so this user would report as one with none."]
    if labels:
        label = value if isinstance(value, str) else spell(value, labels)
        if all(unicodedata.normalize("NFC", each) != label for each in (*labels, "other")):
            return [f"{name}: the label {label!r:.100} is not declared, so it counts as other."]
    elif bounds and isinstance(value, float) and not bounds[0] <= value <= bounds[1]:
        return [f"{name}: a value is outside the bounds, {bounds[0]:g} to {bounds[1]:g}, so it is clipped."]
    return []


def check_no(declared: Declared, event: str) -> str:
    return (
        f"{declared.name}: {event!r} was tracked with False, and counts all the same. Track it only when it "
        "happens."
    )


def check_start(declared: Declared) -> str:
    return f"{declared.name}: its start, {declared.definition.start!r}, has not come, so it reports nothing."
