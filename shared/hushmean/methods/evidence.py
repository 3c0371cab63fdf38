"""Tallies, sorted by coordinate and debiased."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from hushmean.arrays import Floats
from hushmean.inference.choices import Choices
from hushmean.inference.shares import Projections, Row
from hushmean.mechanisms.grid import GridMechanism
from hushmean.mechanisms.piecewise import Piecewise
from hushmean.mechanisms.randomised_response import HistogramBits
from hushmean.methods.device import histogram_questions, label_question, projection_questions
from hushmean.methods.questions import list_layouts
from hushmean.protocol.broadcast import Study
from hushmean.protocol.tally import Tallies

_recall_projections = lru_cache(maxsize=64)(projection_questions)
"""A metric reads the same few questions again and again."""


@dataclass(frozen=True)
class BitCounts:
    """Round 1 for one coordinate at one resolution."""

    mechanism: HistogramBits
    count: int
    ones: Floats

    @cached_property
    def shares(self) -> Floats:
        return self.mechanism.debias_shares(self.ones, self.count)

    @property
    def error(self) -> float:
        return self.mechanism.share_error(self.count)

    @property
    def folded(self) -> bool:
        return self.mechanism.size < self.mechanism.cells

    @property
    def bin_width(self) -> float:
        return (self.mechanism.high - self.mechanism.low) / self.mechanism.cells

    @property
    def centres(self) -> Floats:
        return self.mechanism.low + (np.arange(0.5, self.mechanism.size, dtype=np.float64)) * self.bin_width


def gather_histograms(study: Study, tallies: Tallies) -> dict[int, list[BitCounts]]:
    """Each coordinate's histograms, coarsest first. A resolution with no reports is left out."""
    questions = histogram_questions(study) if study.spec.rules.rounds == 2 else []
    histograms: dict[int, list[BitCounts]] = defaultdict(list)
    for cell in sorted(cell for cell in tallies if cell.round == 1):
        ones = np.array(tallies[cell].sums, dtype=np.float64)
        for probe in questions[cell.part].probes:
            size = probe.mechanism.size
            histograms[probe.coordinate].append(BitCounts(probe.mechanism, tallies[cell].count, ones[:size]))
            ones = ones[size:]
    return histograms


def gather_choices(study: Study, tallies: Tallies) -> Choices | None:
    if not study.spec.rules.labels(study.spec):
        return None
    cells = sorted(tallies)
    return Choices(
        label_question(study).mechanism,
        np.array([cell.stratum for cell in cells], dtype=np.int64),
        np.array([tallies[cell].count for cell in cells], dtype=np.float64),
        np.array([tallies[cell].sums for cell in cells], dtype=np.float64),
        np.ones(len(cells)),
    )


def gather_projections(study: Study, tallies: Tallies) -> list[Projections]:
    if not study.spec.coordinates:
        return []
    questions, layouts = _recall_projections(study), list_layouts(study)
    mechanisms: list[list[GridMechanism]] = [[] for _ in layouts]
    for probe in (probe for question in questions for probe in question.probes):
        mechanisms[probe.coordinate].append(probe.mechanism)
    # Round 1 took a share of the early devices and none of the late ones. Those that waited stand in for
    # them, or the estimate would lean toward whoever arrives late.
    waited_weight = 1 / (1 - study.opening.share) if study.opening.share < 1 else 1.0
    rows: list[list[Row]] = [[] for _ in layouts]
    outputs: list[dict[int, list[tuple[int, ...]]]] = [defaultdict(list) for _ in layouts]
    for cell in sorted(cell for cell in tallies if cell.round == 2):
        tally, weight = tallies[cell], waited_weight if cell.waited else 1.0
        for probe, total, squares in zip(questions[cell.part].probes, tally.sums, tally.squares, strict=True):
            row = Row(probe.interval, cell.stratum, weight, tally.count, tally.count, total, squares)
            if tally.outputs:
                readings, counts = probe.mechanism.readings, np.array(tally.outputs, dtype=np.float64)
                row = row._replace(
                    unclamped=tally.count - sum(tally.outputs),
                    total=total + float(counts @ readings),
                    squares=squares + float(counts @ readings**2),
                )
            rows[probe.coordinate].append(row)
            if isinstance(probe.mechanism, Piecewise) and probe.mechanism.steps > 1:
                outputs[probe.coordinate][probe.interval].append(() if row.unclamped else tally.outputs)
    # An older database holds only the sums of bounded noise.
    whole = [{key: np.array(own, float) for key, own in each.items() if all(own)} for each in outputs]
    return [Projections(*parts) for parts in zip(layouts, mechanisms, rows, whole, strict=True)]
