"""A mean, or a vector of them: each coordinate as it is."""

from collections.abc import Callable
from dataclasses import dataclass, field

from hushmean.arrays import Floats
from hushmean.methods.evidence import Projections, Shares
from hushmean.methods.fit import Fit, normal_reach
from hushmean.protocol.estimate import Estimate
from hushmean.protocol.spec import StudySpec

_BEYOND_CHANCE = 0.999


@dataclass(frozen=True)
class Reading:
    """What a model estimates from, whichever method is in use, and where it leaves its warnings."""

    spec: StudySpec
    projections: list[Projections]
    fit_mean: Callable[[Shares, float], Fit]
    level: float
    warnings: list[str] = field(default_factory=list)

    def fit(self, coordinate: int, name: str, stratum_weights: Floats | None = None) -> Fit:
        fit = self.fit_mean(self.projections[coordinate].pool(stratum_weights), self.level)
        free = fit.assumption_free
        if free and abs(free.value - fit.band.value) > normal_reach(_BEYOND_CHANCE) * free.std_error:
            self.warnings.append(
                f"The two intervals for {name} disagree, which suggests users far from the rest. "
                "Rely on the assumption-free one."
            )
        return fit


def estimate_means(reading: Reading) -> list[Estimate]:
    spec = reading.spec
    return [
        reading.fit(index, name).to_estimate(name, spec.ranges[index])
        for index, name in enumerate(spec.names)
    ]
