"""Percentiles of observations, with each user counting once, or of users' averages.

A projection onto a grid asks whether the value is above a random point in each step. So round 2 is the
same as for a mean, with steps that are fine near the wanted ranks.
"""

import numpy as np

from hushmean.arrays import Floats
from hushmean.inference.finding import Finding
from hushmean.inference.fit import Band, normal_reach
from hushmean.inference.reading import Reading
from hushmean.kinds.kind import Kind, Summary, kept_observation
from hushmean.schema.estimate import Estimate
from hushmean.schema.terms import SIDES, Terms
from hushmean.summaries.population import Population
from hushmean.summaries.shape import Shape


class Percentiles(Kind):
    takes = frozenset({"bounds", "hard_limits", "percentiles", "of", "groups", "period"})

    def check(self, spec: Terms) -> None:
        if not spec.percentiles:
            raise ValueError("kind 'percentiles' needs them listed in percentiles, such as [50, 90]")
        if 0.5 <= max(spec.percentiles) < 1:
            raise ValueError("percentiles run from 0 to 100: write 50 for the median, not 0.5")

    def ranks(self, spec: Terms) -> list[float]:
        return [percentile / 100 for percentile in sorted(spec.percentiles or ())]

    def keeps_one(self, spec: Terms) -> bool:
        return spec.of != "averages"

    def hold(self, spec: Terms, shape: Shape, summary: Summary) -> Floats:
        if self.keeps_one(spec):
            return np.array([kept_observation(summary)], dtype=np.float64)
        return super().hold(spec, shape, summary)

    def read(self, reading: Reading) -> list[Finding]:
        spec, level, [bounds] = reading.spec, reading.level, self.ranges(reading.spec)
        curve = reading.fit_curve(reading.projections[0].pool())
        # Sorting keeps the percentiles in order, and can only bring them nearer the truth, which is.
        figures = np.sort([curve.quantile(rank, level) for rank in self.ranks(spec)], axis=0).tolist()
        findings = []
        for rank, (value, low, high) in zip(self.ranks(spec), figures, strict=True):
            if (low == bounds[0] < value and rank <= 0.5) or (value < bounds[1] == high and rank >= 0.5):
                reading.warn("too_small", _TOO_SMALL, _name(rank))
            for side, bound in zip(SIDES, bounds, strict=True):
                if value == bound and not spec.is_hard(side, bounds):
                    reading.warn("on_a_bound", _ON_A_BOUND, _name(rank))
            error = (high - low) / 2 / normal_reach(level)
            estimate = Estimate(name=_name(rank), value=value, std_error=error, ci_low=low, ci_high=high)
            findings.append(
                Finding(estimate, Band(value, error, value - low, high - value, np.zeros(0), level))
            )
        return findings

    def find_truth(self, spec: Terms, population: Population, weights: Floats) -> dict[str, float]:
        values = np.quantile(
            population.values[:, 0], self.ranks(spec), weights=weights, method="inverted_cdf"
        )
        return dict(zip(map(_name, self.ranks(spec)), values.tolist(), strict=True))


_TOO_SMALL = (
    "The study is too small to pin this percentile down, so its interval reaches the bound. More users, a "
    "larger epsilon or a percentile nearer the middle would help."
)
_ON_A_BOUND = (
    "This percentile lies on a bound, or beyond it: widen the bounds. If no value can pass it, say so with "
    "hard_limits."
)


def _name(rank: float) -> str:
    return f"p{100 * rank:.10g}"
