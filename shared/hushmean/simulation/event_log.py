"""Every user's events, in the order in which their device would have tracked them."""

import graphlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hushmean.arrays import Floats, Ints
from hushmean.metrics.declaration import MetricsFile

VISIT_GAP = timedelta(minutes=30)
"""A longer pause between a user's events ends their visit."""
TICK = timedelta(milliseconds=1)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def to_ticks(time: datetime) -> int:
    return (time - _EPOCH) // TICK


def from_ticks(ticks: int) -> datetime:
    return _EPOCH + int(ticks) * TICK


class Texts(NamedTuple):
    """Row i holds `names[codes[i]]`. An empty name stands for none."""

    codes: NDArray[np.integer[Any]]
    names: Sequence[str]

    @classmethod
    def blank(cls, count: int) -> Self:
        return cls(np.zeros(count, np.int8), ("",))

    def index_in(self, known: Sequence[str], rows: Ints) -> Ints:
        """−1 for a text that is not among them."""
        places: Ints = np.array([known.index(name) if name in known else -1 for name in self.names])
        return places.take(self.codes[rows])


@dataclass(frozen=True)
class EventLog:
    """A row for each event. All but `in_order` need the order that it gives."""

    users: Ints
    """Numbered from 0, with none missing."""
    times: Ints
    """In ticks since 1970."""
    events: Texts
    numbers: Floats
    """NaN for an event without one."""
    labels: Texts
    groups: Texts

    def in_order(self, file: MetricsFile, fine_times: Floats | None = None) -> Self:
        """By user and time, whatever the order of the rows. `fine_times` tell apart the events of one tick.

        Of events at the very same time, a start comes before what it starts, and a funnel's steps in their
        order. The rest are shuffled by what they hold, so that neither small values nor large come first.
        """
        order = np.argsort(keys := self._key(self.users, self.times))
        is_tied = np.diff(keys[order]) == 0
        places = np.flatnonzero(np.append(is_tied, False) | np.append(False, is_tied))
        tied = order[places]
        ranks = _rank_events(file, self.events.names)[self.events.codes[tied]]
        times = (self.times if fine_times is None else fine_times)[tied]
        order[places] = tied[np.lexsort((self._shuffle(tied), ranks, times, keys[tied]))]
        events, labels, groups = (Texts(codes[order], names) for codes, names in self._texts)
        arrays = {name: getattr(self, name)[order] for name in ("users", "times", "numbers")}
        return replace(self, events=events, labels=labels, groups=groups, **arrays)

    @cached_property
    def span(self) -> tuple[int, int]:
        """The times of the first event and of the last."""
        return int(self.times.min()), int(self.times.max())

    @property
    def user_count(self) -> int:
        return int(self.users[-1]) + 1

    def list_rows(self, event: str) -> Ints:
        names = self.events.names
        return np.flatnonzero(self.events.codes == (names.index(event) if event in names else -1))

    def find_rows(self, users: Ints, times: Ints) -> Ints:
        """Each user's first row at that time or later, or failing that the row after their last."""
        return np.searchsorted(self._keys, self._key(users, times))

    @cached_property
    def visit_ends(self) -> Ints:
        """The last row of each visit."""
        is_last = (np.diff(self.users) != 0) | (np.diff(self.times) > VISIT_GAP // TICK)
        return np.flatnonzero(np.append(is_last, True))

    @cached_property
    def _keys(self) -> Ints:
        return self._key(self.users, self.times)

    def _key(self, users: Ints, times: Ints) -> Ints:
        first, last = self.span
        keys: Ints = (times - first).clip(0, last - first + 1)
        keys += users * np.int64(last - first + 2)
        return keys

    @property
    def _texts(self) -> tuple[Texts, Texts, Texts]:
        return self.events, self.labels, self.groups

    def _shuffle(self, rows: Ints) -> Ints:
        """A hash of each row, of nothing that depends on its place in the file."""
        parts = [np.bincount(self.users)[self.users[rows]], self.times[rows], self.numbers[rows]]
        parts += [np.argsort(np.argsort(names))[codes[rows]] for codes, names in self._texts]
        mixed = np.zeros(len(rows), np.uint64)
        for part in parts:
            mixed = (mixed ^ part.view(np.uint64)) * _MIXER
            mixed ^= mixed >> np.uint64(29)
        return mixed.view(np.int64)


def _rank_events(file: MetricsFile, names: Sequence[str]) -> Ints:
    before: dict[str, list[str]] = {}
    for metric in file.metrics.values():
        chain = list(dict.fromkeys([metric.start, *(metric.steps or [metric.event or metric.start])]))
        for place, event in enumerate(chain):
            before.setdefault(event, []).extend(chain[:place])
    order = list(before)
    with suppress(graphlib.CycleError):  # Metrics that disagree are followed in the file's order.
        order = list(graphlib.TopologicalSorter(before).static_order())
    return np.array([order.index(name) if name in order else len(order) for name in names])
