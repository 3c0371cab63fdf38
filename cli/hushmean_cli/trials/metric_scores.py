"""A metric's estimates, held against the truth of the log that they came from."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from functools import cached_property

import numpy as np

from hushmean.arrays import Bools, Ints
from hushmean.schema.estimate import Estimate, EstimateDocument
from hushmean.simulation.event_log import to_ticks
from hushmean.simulation.metric import LoggedMetric


class MetricScores:
    """It keeps no part of the log, so that many metrics fit in memory."""

    def __init__(self, metric: LoggedMetric, trials: Sequence[EstimateDocument]) -> None:
        starts, settled = metric.starts, _find_settled(metric)
        self.spec, self.trials = metric.spec, trials
        self.days: Sequence[date] = () if metric.definition.once else starts.days
        """The first of each period. Empty for a metric without one."""
        self.truth = metric.find_truth(among_heard=False)
        self.truth_heard = metric.find_truth(among_heard=True)
        shape = len(self.days) or 1, self.spec.group_count
        places = starts.cells * bool(self.days) * shape[1] + starts.groups
        self.started: Ints = np.bincount(places, minlength=shape[0] * shape[1]).reshape(shape)
        """By period and group, of all the log's users, drawn or not."""
        self.heard: Ints = np.bincount(places[starts.is_heard], minlength=self.started.size).reshape(shape)
        self.settled = int(starts.is_heard[settled].sum()), int(settled.sum())
        """How many were heard, and of how many, where the log's end left them time to come back."""

    @cached_property
    def figures(self) -> dict[str, list[tuple[int, str]]]:
        """By name, the period and the key of each true figure."""
        found = defaultdict[str, list[tuple[int, str]]](list)
        for key in self.truth:
            name, _, period = key.rpartition("@") if self.days else (key, "", "0")
            found[name].append((int(period), key))
        return dict(found)

    @cached_property
    def estimates(self) -> dict[str, list[Estimate]]:
        """By key, from the trials that gave one."""
        found = defaultdict[str, list[Estimate]](list)
        for each in self.attempts:
            found[each.key].append(each)
        return dict(found)

    @cached_property
    def attempts(self) -> list[Estimate]:
        return [each for trial in self.trials for each in trial.estimates if each.key in self.truth_heard]

    @cached_property
    def margin(self) -> float | None:
        """Half an interval's width over its figure's size, in a typical period. Differences are left out."""
        widths, sizes = defaultdict[object, float](float), defaultdict[object, float](float)
        for each in self.attempts:
            if each.anytime_low is None:
                widths[each.period] += (each.ci_high - each.ci_low) / 2
                sizes[each.period] += abs(self.truth_heard[each.key])
        margins = [widths[period] / size for period, size in sizes.items() if size]
        return float(np.median(margins)) if margins else None

    def measure_coverage(self, attempts: Iterable[Estimate]) -> float | None:
        covered = [each.ci_low <= self.truth_heard[each.key] <= each.ci_high for each in attempts]
        return float(np.mean(covered)) if covered else None

    def measure_error(self, attempts: Iterable[Estimate]) -> float:
        return float(np.sqrt(np.mean([(each.value - self.truth_heard[each.key]) ** 2 for each in attempts])))


def _find_settled(metric: LoggedMetric) -> Bools:
    """The starts whose cell has closed by the log's end, or in a short log, whose report has fallen due."""
    starts, end = metric.starts, metric.ends_at
    closed: Bools = np.array([metric.definition.close_of(day) <= end for day in starts.days])[starts.cells]
    return closed if closed.any() else starts.due_at <= to_ticks(end)
