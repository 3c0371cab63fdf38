"""A round is a menu of questions. A device draws one, whatever it holds, and answers it."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from hushmean.arrays import Bools, Floats, Ints
from hushmean.errors import HushmeanError
from hushmean.mechanisms.grid import GridMechanism
from hushmean.mechanisms.laplace import ClampedLaplace, GridLaplace
from hushmean.mechanisms.piecewise import Piecewise
from hushmean.mechanisms.randomised_response import HistogramBits
from hushmean.mechanisms.randomness import Source
from hushmean.mechanisms.subset import SubsetSelection
from hushmean.protocol.broadcast import Study
from hushmean.protocol.report import WIRE_REACH
from hushmean.protocol.spec import StudySpec
from hushmean.protocol.tally import Tally
from hushmean.schema.layout import Interval, Layout

_SHARP_STEPS = (4, 6, 8, 11, 16, 22, 32)


class BroadcastError(HushmeanError):
    """The server's instructions do not fit the study."""


@dataclass(frozen=True)
class HistogramProbe:
    coordinate: int
    mechanism: HistogramBits


@dataclass(frozen=True)
class ProjectionProbe:
    coordinate: int
    interval: int
    mechanism: GridMechanism
    filler: float
    """A public stand-in for a value that the device does not have."""


@dataclass(frozen=True)
class HistogramQuestion:
    weight: int
    probes: tuple[HistogramProbe, ...]

    @cached_property
    def size(self) -> int:
        return sum(probe.mechanism.size for probe in self.probes)

    def answer(self, values: Floats, source: Source) -> Bools:
        return np.hstack([p.mechanism.randomise(values[:, p.coordinate], source) for p in self.probes])

    def tally(self, outputs: Bools | Ints) -> Tally:
        return Tally.of(outputs)


@dataclass(frozen=True)
class ProjectionQuestion:
    weight: int
    probes: tuple[ProjectionProbe, ...]

    @property
    def size(self) -> int:
        return len(self.probes)

    @cached_property
    def output_ranges(self) -> tuple[tuple[int, int], ...]:
        return tuple(probe.mechanism.output_range for probe in self.probes)

    @property
    def counted(self) -> ClampedLaplace | Piecewise | None:
        """The mechanism, if how often each output came tells more than the outputs' sum."""
        mechanism = self.probes[0].mechanism
        if isinstance(mechanism, Piecewise) and mechanism.steps > 1 and len(self.probes) == 1:
            return mechanism
        return mechanism if isinstance(mechanism, ClampedLaplace) else None

    def answer(self, values: Floats, source: Source) -> Ints:
        outputs = []
        for probe in self.probes:
            column = values[:, probe.coordinate]
            outputs.append(
                probe.mechanism.randomise(np.where(np.isnan(column), probe.filler, column), source)
            )
        return np.column_stack(outputs)

    def tally(self, outputs: Bools | Ints) -> Tally:
        if self.counted:
            return Tally.of_clamped(outputs.astype(np.int64, copy=False), len(self.counted.readings) - 1)
        return Tally.of(outputs)


@dataclass(frozen=True)
class LabelQuestion:
    mechanism: SubsetSelection
    weight: int = 1

    @property
    def size(self) -> int:
        return self.mechanism.size

    def answer(self, values: Floats, source: Source) -> Bools:
        return self.mechanism.randomise(values[:, 0], source)

    def tally(self, outputs: Bools | Ints) -> Tally:
        return Tally.of(outputs)


Question = HistogramQuestion | ProjectionQuestion | LabelQuestion


def has_fine_grids(spec: StudySpec) -> bool:
    """Up to ε = 2, a report can carry little more than one bit. Laplace noise wastes the rest at any ε."""
    return spec.noise == "bounded" and spec.epsilon > 2


def build_mechanism(spec: StudySpec, interval: Interval, epsilon: Fraction) -> GridMechanism:
    if spec.noise == "bounded":
        return Piecewise(interval.low, interval.high, interval.steps, epsilon, interval.window)
    laplace = GridLaplace if spec.method == "paper" else ClampedLaplace
    return laplace(interval.low, interval.high, interval.steps, epsilon)


def build_probe(study: Study, coordinate: int, interval: int, epsilon: Fraction) -> ProjectionProbe:
    layout = list_layouts(study)[coordinate]
    mechanism = build_mechanism(study.spec, layout.intervals[interval], epsilon)
    if mechanism.output_range[1] > WIRE_REACH:
        raise BroadcastError("the grid is too fine for this ε")
    return ProjectionProbe(coordinate, interval, mechanism, layout.centre)


def list_layouts(study: Study) -> tuple[Layout, ...]:
    if study.broadcast is None:
        raise BroadcastError("round 2 needs a broadcast")
    return study.broadcast.layouts


def best_interval(
    spec: StudySpec, low: float, high: float, epsilon: Fraction, sample: Floats, *, sharp: bool = False
) -> Interval:
    """The interval with the grid that adds the least variance to values like `sample`.

    If `sharp`, it has several steps and no window to blur them, so that it shows where in it users are.
    """
    finest = min(256, max(8, math.ceil(2 * math.exp(epsilon / 2))))
    grids = np.unique(np.geomspace(1, finest, 12).round().astype(int)).tolist()
    candidates = []
    for steps in _SHARP_STEPS if sharp else grids:
        ideal = steps * math.exp(-epsilon / 2)
        windows = (
            {1, math.floor(ideal) or 1, math.ceil(ideal)} if spec.noise == "bounded" and not sharp else {1}
        )
        candidates += [Interval(low=low, high=high, weight=1, steps=steps, window=w) for w in sorted(windows)]
    return min(candidates, key=lambda each: build_mechanism(spec, each, epsilon).variance(sample).mean())
