"""What a kind estimates from, whichever method is in use, and where it leaves its warnings."""

from collections.abc import Callable
from dataclasses import dataclass, field

from hushmean.arrays import Floats
from hushmean.inference.capping import measure_capping
from hushmean.inference.fit import Fit
from hushmean.inference.shares import Projections, Shares
from hushmean.schema.terms import Terms
from hushmean.wording import list_some

_BEYOND_CHANCE = 0.999
_DISAGREEMENT = (
    "The two intervals disagree, which suggests users far from the rest. Rely on the assumption-free one."
)


@dataclass(frozen=True)
class Reading:
    spec: Terms
    projections: list[Projections]
    fit_mean: Callable[[Shares, float], Fit]
    level: float
    _warned: dict[str, list[str]] = field(default_factory=dict)

    def fit(self, coordinate: int, name: str, stratum_weights: Floats | None = None) -> Fit:
        shares = self.projections[coordinate].pool(stratum_weights)
        fit = self.fit_mean(shares, self.level)
        if fit.capping:
            low, high = measure_capping(shares, _BEYOND_CHANCE).limits
            if not low <= fit.band.value <= high:
                self.warn(_DISAGREEMENT, name)
        return fit

    def warn(self, text: str, about: str | None = None) -> None:
        self._warned.setdefault(text, []).extend([about] if about else [])

    def list_warnings(self, named: bool) -> list[str]:
        """Each warning once, with what it is about."""
        return [
            f"{list_some(names)}: {text}" if names and named else text for text, names in self._warned.items()
        ]
