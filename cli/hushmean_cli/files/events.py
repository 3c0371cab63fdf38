"""Keeps one kind of event, or says that a file mixes several."""

import unicodedata
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hushmean.arrays import Bools
from hushmean.errors import InputError
from hushmean_cli.files.table import EVENT_COLUMNS, USUAL_EVENTS
from hushmean_cli.files.texts import canonical
from hushmean_cli.files.wording import listed, quoted

_REMEMBERED_EVENTS = 1000


class EventFilter:
    def __init__(self, choice: str | None) -> None:
        """`choice` is NAME or COL=NAME. With None, every row is kept."""
        column, equals, name = (choice or "").partition("=")
        self.column = column if equals else USUAL_EVENTS
        self._name = unicodedata.normalize("NFC", (name if equals else column).strip()) or None
        self._seen: Counter[str] = Counter()

    def choose(self, events: pa.Array | None, count: int) -> Bools:
        """Which of a batch's `count` rows to read. `events` is None if the file has no such column."""
        if self._name is None or events is None:
            return np.full(count, self._name is None)
        self._count(events)
        encoded = events.dictionary_encode()
        is_chosen = np.asarray(pc.equal(canonical(encoded.dictionary), self._name), np.bool_)
        chosen: Bools = is_chosen[encoded.indices.to_numpy()]
        return chosen

    def see_kept(self, events: pa.Array | None, kept: Bools) -> None:
        if self._name is None and events is not None:
            self._count(events.filter(kept))

    def not_found(self) -> InputError | None:
        """For a file of which no row was chosen."""
        if self._name is None:
            return None
        if not self._seen:
            return InputError(
                f"no event is named in a column {listed(EVENT_COLUMNS)}: give the column too, as in "
                "--event action=load"
            )
        return InputError(f"no row has the event {quoted(self._name)}; the events are {self._list_seen()}")

    def notes(self) -> list[str]:
        if len(self._seen) < 2:
            return []
        if self._name is not None:
            return [f"kept {quoted(self._name)}, of the events {self._list_seen()}"]
        return [f"the rows mix the events {self._list_seen()}; --event NAME keeps one kind"]

    def _count(self, events: pa.Array) -> None:
        if len(self._seen) < _REMEMBERED_EVENTS:
            counts = pc.value_counts(events).to_pylist()
            self._seen.update({each["values"]: each["counts"] for each in counts if each["values"]})

    def _list_seen(self) -> str:
        return listed(name for name, _ in self._seen.most_common())
