"""The share of users who reach each of a row of steps. A device reports how many it reached, as a label."""

import numpy as np

from hushmean.arrays import Floats
from hushmean.inference.finding import Finding, figures
from hushmean.inference.fit import Band, normal_reach
from hushmean.inference.reading import Reading
from hushmean.kinds.kind import Coordinate, Kind
from hushmean.schema.estimate import Estimate
from hushmean.schema.terms import Terms
from hushmean.summaries.population import Population


class Funnel(Kind):
    takes = frozenset({"steps", "groups", "baseline", "period"})
    rounds = 1

    def check(self, spec: Terms) -> None:
        if not spec.steps:
            raise ValueError("kind 'funnel' needs its steps")

    def labels(self, spec: Terms) -> tuple[str, ...]:
        return ("", *(spec.steps or ()))

    def ranges(self, spec: Terms) -> tuple[tuple[float, float], ...]:
        return ((0.0, 1.0),)

    def coordinates(self, spec: Terms) -> list[Coordinate]:
        return []

    def read(self, reading: Reading) -> list[Finding]:
        assert reading.choices is not None
        steps, level, bands = reading.spec.steps or (), reading.level, []
        for depth in range(1, len(steps) + 1):
            share, error = reading.choices.measure_from(depth)
            reach = normal_reach(level) * error
            bands.append(Band(share, error, reach, reach, np.zeros(0), level))
        # Sorting keeps the steps in order, and can only bring them nearer the truth, which is.
        ordered = np.sort([list(figures(band, (0, 1)).values()) for band in bands], axis=0)[::-1].tolist()
        return [
            Finding(
                Estimate(name=step, value=value, std_error=band.std_error, ci_low=low, ci_high=high), band
            )
            for step, band, (value, low, high) in zip(steps, bands, ordered, strict=True)
        ]

    def find_truth(self, spec: Terms, population: Population, weights: Floats) -> dict[str, float]:
        return {
            step: float(np.average(population.values[:, 0] >= depth, weights=weights))
            for depth, step in enumerate(spec.steps or (), 1)
        }
