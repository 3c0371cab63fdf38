"""An estimate as the analyst reads it, beside what is needed to compare it with others."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hushmean.inference.fit import Band, Capping, Fit
from hushmean.inference.limits import clip_figure
from hushmean.schema.estimate import Capped, Estimate
from hushmean.wording import rounded, rounded_up

_UNMEASURED = (
    "Users more than 3τ from round 1's fullest bin count as 3τ from it, and the paper's method does not "
    "measure how many they are."
)


@dataclass(frozen=True)
class Finding:
    estimate: Estimate
    own: Band
    """Unclipped, and with only the error that it does not share with other periods."""
    capped: Band | None = None
    unshrunk: Band | None = None
    """For a slope, if `own` would flatten it."""
    capping: Capping | None = None
    span: float = np.inf
    """The width of the bounds, if the figures are held to them."""

    @classmethod
    def of(cls, fit: Fit, name: str, bounds: tuple[float, float], at: float | None = None) -> "Finding":
        band, capping = fit.band, fit.capping
        fields: dict[str, Any] = {"name": name, "std_error": band.std_error, "at": at}
        if capping is None:
            return cls(Estimate(**fields, **figures(band), missed=_UNMEASURED), band, band)
        low, high = capping.limits
        _, free_low, free_high = clip_figure((low + high) / 2, low, high, bounds)
        estimate = Estimate(
            **fields,
            **figures(band, bounds),
            assumption_free_low=free_low,
            assumption_free_high=free_high,
            capped=Capped(
                low=capping.low, high=capping.high, **figures(capping.capped, (capping.low, capping.high))
            ),
            missed=_describe_missed(capping, bounds),
        )
        return cls(estimate, fit.own or band, capping.capped, fit.unshrunk, capping, bounds[1] - bounds[0])

    def marked(self, **fields: Any) -> "Finding":
        return replace(self, estimate=self.estimate.model_copy(update=fields))


def figures(band: Band, within: tuple[float, float] = (-np.inf, np.inf)) -> dict[str, Any]:
    numbers = clip_figure(band.value, band.low, band.high, within)
    return dict(zip(("value", "ci_low", "ci_high"), numbers, strict=True))


def _describe_missed(capping: Capping, bounds: tuple[float, float]) -> str:
    clauses = []
    for share, side, cap, verb, bound in (
        (capping.far_above, "above", capping.high, "raise", bounds[1]),
        (capping.far_below, "below", capping.low, "lower", bounds[0]),
    ):
        if cap != bound:
            clauses.append(
                f"up to {rounded_up(100 * share)}% of users far {side} the cap of "
                f"{rounded(cap, (capping.high - capping.low) / 10)}, who would {verb} the capped mean by up "
                f"to {rounded_up(share * abs(bound - cap))}"
            )
    if not clauses:
        return "The caps are the bounds, so no user within the bounds could have been missed."
    return f"The reports cannot rule out {', or '.join(clauses)}."
