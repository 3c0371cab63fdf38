"""A metric's cells, played without a server."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from hushmean.mechanisms.seeded import SeededSource
from hushmean.metrics.declaration import MetricsFile
from hushmean.metrics.estimate import estimate_metric, read_cell
from hushmean.schema.calendar import midnight
from hushmean.simulation import Population
from hushmean.simulation.cell import play_cell

MONDAY = date(2030, 1, 7)


def day(days):
    return midnight(MONDAY) + timedelta(days=days)


class Played:
    """A metric, and its cells so far, a week apart. It is weekly unless `fields` say otherwise."""

    def __init__(self, epsilon=2, seed=0, **fields):
        self.source, self.records, self._epsilon = SeededSource(seed), [], epsilon
        self.random, self._fields = (
            self.source.generator,
            {"start": "go", "per_user": "last", "period": "week"},
        )
        self.change(**fields)

    def change(self, **fields):
        self._fields |= fields
        budget = {"epsilon": self._epsilon, "reports": 1, "per": "week"}
        file = MetricsFile.model_validate({"budget": budget, "metrics": {"m": self._fields}})
        self.spec, self.definition = file.to_spec("m"), file.define("m")

    def play(self, values, groups=None, **fields):
        """The next cell. `fields` replace its record's."""
        users = Population(np.asarray(values, dtype=float), None if groups is None else np.asarray(groups))
        cell = MONDAY + timedelta(weeks=len(self.records))
        self.records.append(replace(play_cell(self.spec, cell, users, self.records, self.source), **fields))
        return self.records[-1]

    def try_out(self, values):
        """The first estimate of a next cell, which is then forgotten."""
        self.play(values)
        return read_cell(self.records.pop()).findings[0].estimate

    def read(self, days=1000, level=0.95):
        return estimate_metric(self.spec, self.definition, self.records, day(days), level)


def covers(estimate, truth):
    return estimate.ci_low <= truth <= estimate.ci_high
