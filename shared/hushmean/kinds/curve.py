"""A curve over public design points.

Under the adaptive method a device names its design cell, and the server smooths. Under the paper's, each
device smooths, and each of the curve's points is a coordinate.
"""

import math

import numpy as np

from hushmean.arrays import Floats, Ints
from hushmean.errors import MismatchError
from hushmean.inference.finding import Finding
from hushmean.inference.reading import Reading
from hushmean.kinds.kind import Coordinate, Kind
from hushmean.schema.terms import Terms
from hushmean.summaries.kernel import local_linear_weights, priestley_chao_summands
from hushmean.summaries.population import Population
from hushmean.summaries.shape import Shape

DESIGN_CELLS = 200
DEFAULT_POINTS = 20


class Curve(Kind):
    takes = frozenset({"bounds", "hard_limits", "tau", "design", "points", "bandwidth"})

    def check(self, spec: Terms) -> None:
        low, high = design_range(spec)
        if not all(low <= point <= high for point in list_points(spec)):
            raise ValueError(f"points must lie within the design range [{low:g}, {high:g}]")
        if not (high - low) / 200 <= bandwidth(spec) <= high - low:
            raise ValueError(f"bandwidth must be from {(high - low) / 200:g} to {high - low:g}")

    def coordinates(self, spec: Terms) -> list[Coordinate]:
        if spec.method == "paper":
            return [Coordinate(_name(point), *summand_range(spec)) for point in list_points(spec)]
        return super().coordinates(spec)

    def count_strata(self, spec: Terms) -> int:
        return 1 if spec.method == "paper" else DESIGN_CELLS

    def check_shape(self, spec: Terms, shape: Shape) -> None:
        super().check_shape(spec, shape)
        low, high = design_range(spec)
        if shape.at is None or not low <= shape.at <= high:
            raise MismatchError(
                f"the study needs a design point, at, from {low:g} to {high:g}, not {shape.at}"
            )

    def encode(self, spec: Terms, population: Population) -> tuple[Floats, Ints]:
        (low, high), design = design_range(spec), population.design
        if design is None or not ((low <= design) & (design <= high)).all():
            raise MismatchError(f"the study needs a design point from {low:g} to {high:g}")
        if spec.method == "paper":
            summands = priestley_chao_summands(
                design, population.values[:, 0], np.array(list_points(spec)), bandwidth(spec), high - low
            )
            return summands, np.zeros(len(design), dtype=np.int64)
        cells = ((design - low) / (high - low) * DESIGN_CELLS).astype(np.int64)
        return population.values, np.minimum(cells, DESIGN_CELLS - 1)

    def read(self, reading: Reading) -> list[Finding]:
        spec, [bounds] = reading.spec, self.ranges(reading.spec)
        if spec.method != "paper":
            return _smooth(reading, bounds)
        return [
            Finding.of(reading.fit(index, _name(point)), _name(point), bounds, at=point)
            for index, point in enumerate(list_points(spec))
        ]

    def find_truth(self, spec: Terms, population: Population, weights: Floats) -> dict[str, float]:
        assert population.design is not None
        design, values = population.design, population.values[:, 0]
        return {
            _name(point): float(local_linear_weights(design, weights, point, bandwidth(spec)) @ values)
            for point in list_points(spec)
        }


def design_range(spec: Terms) -> tuple[float, float]:
    return spec.design or (0.0, 1.0)


def list_points(spec: Terms) -> tuple[float, ...]:
    low, high = design_range(spec)
    step = (high - low) / DEFAULT_POINTS
    return spec.points or tuple(low + (index + 0.5) * step for index in range(DEFAULT_POINTS))


def bandwidth(spec: Terms) -> float:
    """The default is narrower than the error-minimising one, so that the band is not lost to bias."""
    low, high = design_range(spec)
    information = spec.expected_users * min(spec.epsilon, 4) ** 2
    return spec.bandwidth or (high - low) * min(0.15, max(0.01, 0.3 * math.pow(information, -0.2)))


def summand_range(spec: Terms) -> tuple[float, float]:
    """What a Priestley–Chao summand can reach: a response times the kernel's peak."""
    (low, high), (start, end) = spec.spread_bounds(1)[0], design_range(spec)
    peak = (end - start) / (bandwidth(spec) * math.sqrt(2 * math.pi))
    return min(low, 0) * peak, max(high, 0) * peak


def _name(point: float) -> str:
    return f"f({point:.15g})"


def _smooth(reading: Reading, bounds: tuple[float, float]) -> list[Finding]:
    """Each point is a weighted mean of the same reports, so the whole curve costs one ε."""
    spec = reading.spec
    (low, high), points, width = design_range(spec), list_points(spec), bandwidth(spec)
    centres = low + (np.arange(DESIGN_CELLS) + 0.5) * (high - low) / DESIGN_CELLS
    counts = reading.projections[0].count_by_stratum(DESIGN_CELLS)
    estimates = []
    for point in points:
        if counts[np.abs(centres - point) <= 2 * width].sum() >= spec.min_reports:
            fit = reading.fit(0, _name(point), local_linear_weights(centres, counts, point, width))
            estimates.append(Finding.of(fit, _name(point), bounds, at=point))
    if missing := len(points) - len(estimates):
        reading.warn(
            "withheld",
            f"Left out for too few reports within two bandwidths: {missing} of the curve's points.",
        )
    return estimates
