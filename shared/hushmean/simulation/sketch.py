"""Tallies drawn straight from their distribution, so a billion users take no longer than a thousand."""

from collections.abc import Sequence

import numpy as np

from hushmean.arrays import Floats, Ints
from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.collector import choose, open_study
from hushmean.methods.device import answers_both_rounds, histogram_questions, list_questions
from hushmean.methods.questions import HistogramQuestion, LabelQuestion, ProjectionQuestion, Question
from hushmean.protocol.broadcast import Study
from hushmean.protocol.spec import StudySpec
from hushmean.protocol.tally import Cell, Tally


def sketch_tallies(
    spec: StudySpec, sample: Floats | list[Floats], source: SeededSource, split: Sequence[float] = ()
) -> tuple[Study, dict[Cell, Tally]]:
    """A study of `expected_users` who are drawn from the rows of `sample`, a column a coordinate.

    Each count has its exact distribution, and sums are taken to be normal. Periods are alike, and so
    are groups, unless `sample` is a list with an array for each. Groups get users in the ratios of `split`,
    which is the spec's unless given.
    """
    random, split = source.generator, tuple(split or spec.split or (1,) * spec.group_count)
    samples = sample if isinstance(sample, list) else [sample] * spec.group_count
    crowd = _mix(sample, split) if isinstance(sample, list) else sample
    study = open_study(spec)
    tallies = {}
    if study.state == "locating":
        histograms = histogram_questions(study)
        for part, count in enumerate(_deal(study.opening.target, [q.weight for q in histograms], random)):
            if count:
                tallies[Cell(1, part, 0, False)] = _sketch_bits(histograms[part], crowd, int(count), random)
        study = study.model_copy(update={"broadcast": choose(study, tallies)})
    study = study.model_copy(update={"state": "closed", "periods_ended": spec.periods or 0})
    remaining = round(spec.expected_reporters) - (0 if answers_both_rounds(spec) else study.opening.target)
    questions = list_questions(study, 2)
    waited = 0 < study.opening.share < 1
    for stratum, users in enumerate(_deal(max(remaining, 0), split * (spec.strata // len(split)), random)):
        rows = samples[stratum % len(samples)]
        for part, count in enumerate(_deal(users, [q.weight for q in questions], random)):
            if count:
                tallies[Cell(2, part, stratum, waited)] = _sketch(questions[part], rows, int(count), random)
    return study, tallies


def _mix(samples: list[Floats], split: Sequence[float]) -> Floats:
    """Evenly spaced rows of each, in the ratios of `split`."""
    counts = np.ceil(max(map(len, samples)) * np.array(split) / max(split))
    return np.vstack(
        [
            rows[(np.arange(0.5, count) / count * len(rows)).astype(int)]
            for rows, count in zip(samples, counts, strict=True)
        ]
    )


def _sketch(question: Question, sample: Floats, count: int, random: np.random.Generator) -> Tally:
    if isinstance(question, ProjectionQuestion):
        return _sketch_sums(question, sample, count, random)
    assert isinstance(question, LabelQuestion)
    subsets = question.mechanism
    shares = np.bincount(subsets.true_bit(sample[:, 0]), minlength=subsets.size) / len(sample)
    return Tally(count, tuple(random.binomial(count, subsets.rise + subsets.gain * shares).tolist()))


def _deal(users: int, weights: Sequence[float], random: np.random.Generator) -> Ints:
    return random.multinomial(users, np.array(weights) / sum(weights))


def _sketch_bits(
    question: HistogramQuestion, sample: Floats, count: int, random: np.random.Generator
) -> Tally:
    ones: list[int] = []
    for probe in question.probes:
        bits = probe.mechanism
        shares = np.bincount(bits.true_bit(sample[:, probe.coordinate]), minlength=bits.size) / len(sample)
        ones += random.binomial(count, bits.rise + bits.gain * shares).tolist()
    return Tally(count, tuple(ones))


def _sketch_sums(
    question: ProjectionQuestion, sample: Floats, count: int, random: np.random.Generator
) -> Tally:
    [first, *_] = question.probes
    if counted := question.counted:
        chances = counted.output_chances(sample[:, first.coordinate])
        return Tally(count, (0,), (0,), tuple(random.multinomial(count, chances).tolist()))
    sums, squares = [], []
    for probe in question.probes:
        grid, values = probe.mechanism, sample[:, probe.coordinate]
        shares = grid.project(values)
        variance = grid.gain**2 * (shares.var() + grid.variance(values).mean())
        mean = random.normal(grid.offset + grid.gain * shares.mean(), np.sqrt(variance / count))
        sums.append(round(count * mean))
        squares.append(round(count * (mean**2 + variance)))
    return Tally(count, tuple(sums), tuple(squares))
