"""What a kind estimates from, whichever method is in use, and where it leaves its warnings."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from hushmean.arrays import Floats, Ints
from hushmean.inference.capping import is_plausible
from hushmean.inference.choices import Choices
from hushmean.inference.fit import Fit
from hushmean.inference.shares import Projections, Shares
from hushmean.schema.estimate import Caution
from hushmean.schema.terms import Terms
from hushmean.wording import list_some

_DISAGREEMENT = (
    "The two intervals disagree, which suggests users far from the rest. Rely on the assumption-free one."
)


class Curve(Protocol):
    def quantile(self, rank: float, level: float) -> tuple[float, float, float]:
        """The estimate and its interval."""


@dataclass(frozen=True)
class Reading:
    spec: Terms
    projections: list[Projections]
    choices: Choices | None
    fit_mean: Callable[[int, Shares], Fit]
    """Of the coordinate with this index."""
    fit_curve: Callable[[Shares], Curve]
    level: float
    part: str = ""
    """Follows a name in a warning, to say which group or period is being read."""
    _warned: dict[tuple[str, str], list[str]] = field(default_factory=dict)

    @property
    def counts(self) -> list[int]:
        """Of the reports behind each coordinate."""
        if self.choices:
            return [int(self.choices.counts.sum())]
        return [projections.count for projections in self.projections]

    def fit(self, coordinate: int, name: str, stratum_weights: Floats | None = None) -> Fit:
        shares = self.projections[coordinate].pool(stratum_weights)
        fit = self.fit_mean(coordinate, shares)
        if fit.capping and not is_plausible(fit.band.value, shares):
            self.warn("intervals_disagree", _DISAGREEMENT, name)
        return fit

    def narrow(self, first: int, count: int, strata: int, part: str) -> "Reading":
        """Only `count` of the `strata`, numbered from 0 again."""
        numbers: Ints = np.full(strata, -1)
        numbers[first : first + count] = np.arange(count)
        return replace(
            self,
            projections=[projections.regroup(numbers) for projections in self.projections],
            choices=self.choices and self.choices.regroup(numbers),
            part=part + self.part,
        )

    def warn(self, code: str, text: str, about: str | None = None) -> None:
        self._warned.setdefault((code, text), []).extend([about + self.part] if about else [])

    def list_cautions(self, named: bool) -> list[Caution]:
        """Each warning once, with what it is about."""
        return [
            Caution(
                code=code, message=f"{list_some(names)}: {text}" if names and named else text, names=names
            )
            for (code, text), names in self._warned.items()
        ]
