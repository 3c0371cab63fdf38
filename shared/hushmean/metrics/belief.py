"""Where users lie, by earlier reports. It only steers a layout: a poor belief costs accuracy and no more."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import logit, ndtri

from hushmean.arrays import Floats
from hushmean.inference.mixture import fit_falling, merge_by_precision
from hushmean.inference.steps import split_steps
from hushmean.methods.adaptive.locate import ZOOM
from hushmean.methods.adaptive.shapes import FINEST
from hushmean.methods.evidence import gather_projections
from hushmean.metrics.cells import Answers, find_fullest

_CURVES = 64


class Curves:
    """Distributions that the reports allow: the rising fits of the shares, each shaken by its own noise."""

    def __init__(self, answers: Sequence[Answers], bounds: tuple[float, float]) -> None:
        pooled = (gather_projections(each.study, each.tallies)[0].pool() for each in answers)
        parts = [split_steps(each, blurred=True) for each in pooled]
        shares = merge_by_precision(parts[answers.index(find_fullest(answers))], parts)
        errors = np.sqrt(shares.mean_variances).clip(max=10)
        shaken = shares.means + errors * _fixed_normals().take(np.arange(len(errors)), axis=1, mode="wrap")
        below = 1 - np.array([fit_falling(shares, means) for means in shaken])
        places = np.concatenate([shares.edges[:1], shares.centres, shares.edges[-1:]])
        self._places, self._below = places.clip(*bounds), _extend(below, shares.widths)
        self.bounds, span = bounds, bounds[1] - bounds[0]
        self.spread = self.quantile(0.9) - self.quantile(0.1)
        self.cell = min(max(self.spread / ZOOM, span / FINEST / ZOOM**2), span / FINEST)
        """The finest detail that is worth asking about."""

    def quantile(self, probability: float, belief: float = 0.5) -> float:
        """The `belief` quantile, over the curves, of the data's `probability` quantile."""
        return float(np.quantile(self.sample_quantiles(np.full(_CURVES, probability)), belief))

    def sample_quantiles(self, probabilities: Floats) -> Floats:
        """Each under a curve of its own, taken in turn."""
        rows = np.arange(len(probabilities))
        curves = self._below[rows % _CURVES]
        after = (curves < probabilities[:, None]).sum(axis=1).clip(1, len(self._places) - 1)
        start, end = curves[rows, after - 1], curves[rows, after]
        across = ((probabilities - start) / np.maximum(end - start, 1e-12)).clip(0, 1)
        places: Floats = self._places[after - 1] + across * np.diff(self._places)[after - 1]
        return places.clip(self._places[0], self._places[-1])

    def is_below(self, rank: float, other: "Curves", other_rank: float) -> bool:
        """Whether this one's quantile is clearly below the other's."""
        return self.quantile(rank, 0.95) + min(self.cell, other.cell) < other.quantile(other_rank, 0.05)


class Blurred:
    """The curves, moved by logistic shifts whose scale is `doubt` times their spread."""

    def __init__(self, curves: Curves, doubt: float) -> None:
        self._curves, self._scale, self.cell = curves, doubt * curves.spread, curves.cell

    def quantile(self, probability: float, belief: float = 0.5) -> float:
        place = self._curves.quantile(probability, belief) + (4 * probability - 2) * self._scale
        return float(np.clip(place, *self._curves.bounds))

    def sample_quantiles(self, probabilities: Floats) -> Floats:
        """Each is moved, unless it is in a pile on a bound. They bounce off the bounds, to make no pile."""
        (low, high), places = self._curves.bounds, self._curves.sample_quantiles(probabilities)
        shifts = logit((np.arange(len(places)) + 0.5) * 0.5698402910 % 1) * self._scale
        places = places + shifts * ((low < places) & (places < high))
        bounced: Floats = high - np.abs(high - low - np.abs(places - low))
        return bounced.clip(low, high)


def _extend(below: Floats, widths: Floats) -> Floats:
    """Each curve carried on to the bounds. What is left there is a pile."""
    if len(widths) == 1:
        first, last = 2 * below[:, 0] - 1, 2 * below[:, 0]
    else:
        first = below[:, 0] - (below[:, 1] - below[:, 0]) * widths[0] / widths[:2].sum()
        last = below[:, -1] + (below[:, -1] - below[:, -2]) * widths[-1] / widths[-2:].sum()
    return np.column_stack([first, below, last]).clip(0, 1)


@cache
def _fixed_normals() -> Floats:
    """A Latin hypercube, so that the same tallies always give the same layout."""
    order = np.argsort(np.random.PCG64(0).random_raw((_CURVES, _CURVES)), axis=0)
    normals: Floats = ndtri((order + 0.5) / _CURVES)
    return normals
