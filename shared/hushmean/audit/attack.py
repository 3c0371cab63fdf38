"""A lower bound on the privacy loss, from two samples of outputs.

Half of each sample trains a test that tells the inputs apart. The other half measures how often the test
fires under each. If the mechanism is ε-private, the ratio of those rates is at most e^ε, whatever the test.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, chdtri

from hushmean.arrays import Bools, Floats, Ints

_MOST_BINS = 12
_THRESHOLDS = 60

Sample = dict[int, Bools | Ints]
"""For each question, a row of outputs for each time that it was drawn."""


@dataclass(frozen=True)
class _Clue:
    """One column of one question's outputs, and the log odds of each of its bins."""

    part: int
    column: int
    edges: Floats
    log_odds: Floats


def bound_loss(first: tuple[Sample, Sample], second: tuple[Sample, Sample], false_alarm: float) -> float:
    """Each input has a training and a test sample. The bound is too high with chance `false_alarm`."""
    clues = _find_clues(first[0], second[0])
    scores = [[_score(sample, clues) for sample in samples] for samples in (first, second)]
    bounds = [0.0]
    for sign, (likely, unlikely) in ((1, scores), (-1, scores[::-1])):
        thresholds = np.unique(
            np.quantile(sign * likely[0], np.linspace(0, 1, _THRESHOLDS), method="nearest")
        )
        rehearsal = _bound_ratio(sign * likely[0], sign * unlikely[0], thresholds, false_alarm / 4)
        chosen = thresholds[[np.argmax(rehearsal)]]
        bounds.append(_bound_ratio(sign * likely[1], sign * unlikely[1], chosen, false_alarm / 4).item())
    return max(bounds)


def _find_clues(first: Sample, second: Sample) -> list[_Clue]:
    clues = []
    for part in first.keys() & second.keys():
        for column in range(first[part].shape[1]):
            outputs = [sample[part][:, column].astype(np.float64) for sample in (first, second)]
            cuts = np.linspace(0, 1, _MOST_BINS + 1)
            binary = first[part].dtype == np.bool_
            edges = (
                np.ones(1)
                if binary
                else np.unique(np.quantile(np.concatenate(outputs), cuts, method="nearest"))
            )
            counts = (
                np.array(
                    [np.bincount(np.digitize(each, edges), minlength=len(edges) + 1) for each in outputs]
                )
                + 0.5
            )
            expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
            # Columns that say nothing would only blur the score.
            if ((counts - expected) ** 2 / expected).sum() > chdtri(len(edges), 1e-4):
                rates = counts / counts.sum(axis=1, keepdims=True)
                clues.append(_Clue(part, column, edges, np.log(rates[0] / rates[1])))
    return clues


def _score(sample: Sample, clues: list[_Clue]) -> Floats:
    scores = {part: np.zeros(len(outputs)) for part, outputs in sample.items()}
    for clue in clues:
        if clue.part in sample:
            scores[clue.part] += clue.log_odds[np.digitize(sample[clue.part][:, clue.column], clue.edges)]
    return np.concatenate(list(scores.values()))


def _bound_ratio(likely: Floats, unlikely: Floats, thresholds: Floats, miss: float) -> Floats:
    """Clopper–Pearson: the least log ratio of the two rates of reaching each threshold."""
    hits, errors = ((scores >= thresholds[:, None]).sum(axis=1) for scores in (likely, unlikely))
    lowest = np.nan_to_num(betaincinv(hits, len(likely) - hits + 1, miss), nan=0.0)
    highest = np.nan_to_num(betaincinv(errors + 1, len(unlikely) - errors, 1 - miss), nan=1.0)
    ratios: Floats = np.log(np.maximum(lowest, 1e-300) / highest)
    return ratios
