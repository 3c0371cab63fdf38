"""One metric over an event log: its true figures, and trials of what a server would have made of it."""

from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np

from hushmean.arrays import Floats, Ints
from hushmean.mechanisms.seeded import SeededSource
from hushmean.metrics.cells import CellRecord
from hushmean.metrics.chances import find_chances
from hushmean.metrics.declaration import MetricsFile
from hushmean.metrics.estimate import estimate_metric
from hushmean.metrics.layouts import HISTORY
from hushmean.schema.estimate import EstimateDocument
from hushmean.schema.metric import CERTAIN
from hushmean.simulation.cell import play_cell
from hushmean.simulation.event_log import TICK, EventLog, from_ticks
from hushmean.simulation.records import find_truth_among
from hushmean.simulation.starts import find_starts
from hushmean.summaries.population import Population


class LoggedMetric:
    def __init__(self, log: EventLog, file: MetricsFile, name: str) -> None:
        self.spec, self.definition = file.to_spec(name), file.define(name)
        self.starts = find_starts(log, self.definition, self.spec)
        self.ends_at = from_ticks(log.span[1])
        self._file, self._user_count = file, log.user_count

    def list_periods(self) -> list[Ints]:
        """The starts of each, from the log's first. A metric without a period has one."""
        return [np.arange(len(self.starts.users))] if self.definition.once else self.starts.by_cell

    def find_truth(self, *, among_heard: bool) -> dict[str, float]:
        """With no draw, no noise and no clipping, by each estimate's `key`. A user needs a value to count."""
        truth, (values, offsets, _) = dict[str, float](), self.starts.held
        counts = ~np.isnan(values if offsets is None else values[offsets])
        if among_heard:
            counts &= self.starts.is_heard
        for period, starts in enumerate(self.list_periods()):
            if len(starts := starts[counts[starts]]):
                found, suffix = self._find_among(starts), f"@{period}" * (not self.definition.once)
                truth |= {name + suffix: value for name, value in found.items()}
        return truth

    def run_trial(self, users: int | None, source: SeededSource, level: float = 0.95) -> EstimateDocument:
        """The estimate as the log ends."""
        return estimate_metric(self.spec, self.definition, self.play(users, source), self.ends_at, level)

    def play(self, users: int | None, source: SeededSource) -> list[CellRecord]:
        """Each of the log's cells, for its own users or for so many drawn from them with replacement."""
        copies = np.ones(self._user_count, np.int64)
        if users is not None:
            copies = source.generator.multinomial(users, copies / self._user_count)
        starts, records = self.starts, list[CellRecord]()
        for day, entries in zip(starts.days, starts.by_cell, strict=True):
            chance = find_chances(self._file, day)[self.spec.name]
            # A device's draws depend on each other, but within one cell no two devices' do.
            drawn = entries.repeat(source.generator.binomial(copies[starts.users[entries]], chance / CERTAIN))
            records.append(self._play_cell(day, chance, drawn, records, source))
        return records

    def _play_cell(
        self, day: date, chance: int, drawn: Ints, earlier: list[CellRecord], source: SeededSource
    ) -> CellRecord:
        starts = self.starts
        counts = np.bincount(starts.groups[drawn], minlength=self.spec.group_count)
        arrivals = _count_by_day(starts.started_at[drawn]) if self.definition.once else ()
        record = CellRecord(day, chance, tuple(counts.tolist()), (), arrivals)
        if not len(heard := source.generator.permutation(drawn[starts.is_heard[drawn]])):
            return record
        heard = heard[np.argsort(starts.reported_at[heard], kind="stable")]
        values, offsets, sizes = starts.held
        kept = (
            heard
            if offsets is None or sizes is None
            else offsets[heard] + source.generator.integers(sizes[heard])
        )
        history = [each for each in earlier if each.reports][-HISTORY:]
        played = play_cell(self.spec, day, Population(values[kept], starts.groups[heard]), history, source)
        return replace(record, answers=played.answers)

    def _find_among(self, entries: Ints) -> dict[str, float]:
        (values, offsets, sizes), groups = self.starts.held, self.starts.groups[entries]
        if offsets is None or sizes is None:
            return find_truth_among(self.spec, Population(values[entries], groups), np.ones(len(entries)))
        # Each user counts once, however many values they have to draw from.
        sizes, firsts = sizes[entries], np.cumsum(sizes[entries]) - sizes[entries]
        held: Floats = values[(offsets[entries] - firsts).repeat(sizes) + np.arange(sizes.sum())]
        if self.spec.rules.keeps_one(self.spec):
            return find_truth_among(
                self.spec, Population(held, groups.repeat(sizes)), (1 / sizes).repeat(sizes)
            )
        means = np.add.reduceat(held, firsts) / sizes
        return find_truth_among(self.spec, Population(means, groups), np.ones(len(entries)))


def _count_by_day(times: Ints) -> tuple[tuple[datetime, int], ...]:
    times = np.sort(times)
    counts = np.unique(times // (timedelta(days=1) // TICK), return_counts=True)[1]
    return tuple(zip(map(from_ticks, times[np.cumsum(counts) - 1]), counts.tolist(), strict=True))
