"""The device's step. Everything that leaves a device is made here."""

import secrets
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Protocol

import numpy as np

from hushmean.arrays import Bools, Floats, Ints
from hushmean.errors import MismatchError
from hushmean.mechanisms.composition import exact
from hushmean.mechanisms.randomness import Source, SystemSource
from hushmean.mechanisms.subset import SubsetSelection
from hushmean.methods.adaptive import ask as adaptive
from hushmean.methods.paper import ask as paper
from hushmean.methods.questions import (
    BroadcastError,
    HistogramQuestion,
    LabelQuestion,
    ProjectionQuestion,
    Question,
    list_layouts,
)
from hushmean.protocol.broadcast import Study
from hushmean.protocol.report import WIRE_ZERO, Report
from hushmean.protocol.spec import StudySpec
from hushmean.summaries.population import Population


class Asker(Protocol):
    def round_cost(self, spec: StudySpec) -> Fraction:
        """The ε of one report. Each question's probes spend exactly this between them."""

    def histogram_questions(self, study: Study) -> list[HistogramQuestion]: ...

    def projection_questions(self, study: Study) -> list[ProjectionQuestion]: ...


_ASKERS: dict[str, Asker] = {"adaptive": adaptive, "paper": paper}


def round_cost(spec: StudySpec) -> Fraction:
    return _ASKERS[spec.method].round_cost(spec)


def answers_both_rounds(spec: StudySpec) -> bool:
    return 2 * round_cost(spec) <= exact(spec.epsilon)


def histogram_questions(study: Study) -> list[HistogramQuestion]:
    return _ASKERS[study.spec.method].histogram_questions(study)


def projection_questions(study: Study) -> list[ProjectionQuestion]:
    if len(list_layouts(study)) != len(study.spec.coordinates):
        raise BroadcastError("the broadcast must have one layout for each coordinate")
    return _ASKERS[study.spec.method].projection_questions(study)


def label_question(study: Study) -> LabelQuestion:
    size, chosen = len(study.spec.rules.labels(study.spec)), study.broadcast and study.broadcast.subset
    if not chosen or chosen >= size:
        raise BroadcastError("a subset must hold at least one label, and not all")
    return LabelQuestion(SubsetSelection(size, chosen, round_cost(study.spec)))


def list_questions(study: Study, round_number: int) -> Sequence[Question]:
    if study.spec.rules.labels(study.spec):
        return [label_question(study)]
    return histogram_questions(study) if round_number == 1 else projection_questions(study)


@lru_cache(maxsize=32)
def recall_questions(study: Study, round_number: int) -> Sequence[Question]:
    """For a device, which checks the questions before it charges and answers them after."""
    return list_questions(study, round_number)


def encode(spec: StudySpec, population: Population) -> tuple[Floats, Ints]:
    """Each user's private coordinates and public stratum. Only public facts can make it raise."""
    if population.values.shape[1] != len(spec.names):
        raise MismatchError(f"the study has {len(spec.names)} columns, not {population.values.shape[1]}")
    values, strata = spec.rules.encode(spec, population)
    if spec.groups:
        groups = population.groups
        if groups is None or ((groups < 0) | (groups >= len(spec.groups))).any():
            raise MismatchError("each user needs one of the study's groups")
        strata = groups
    if spec.periods:
        if population.periods is None or (population.periods >= spec.periods).any():
            raise MismatchError("each user needs one of the study's periods")
        strata = strata + population.periods * spec.group_count
    return values, strata


def sample_cohort(study: Study, count: int, source: Source) -> Bools:
    """Which devices answer round 1. The draw is random because the order of arrival is not."""
    return source.sample_bernoulli(study.opening.share, (count,))


def sample_answers(
    questions: Sequence[Question], values: Floats, source: Source
) -> Iterator[tuple[int, Ints, Bools | Ints]]:
    """Each user draws a question and answers it. Yields a question's index, its users and their outputs."""
    ends = np.cumsum([question.weight for question in questions])
    parts = np.searchsorted(ends, source.sample_below(int(ends[-1]), len(values)), side="right")
    for part in np.flatnonzero(np.bincount(parts)).tolist():
        users = np.flatnonzero(parts == part)
        yield part, users, questions[part].answer(values[users], source)


def respond(study: Study, round_number: int, holding: Population, *, waited: bool = False) -> Report:
    """One user's report, which costs `round_cost`. It takes no source, so no seed can reach it."""
    values, strata = encode(study.spec, holding)
    [(part, _, [output])] = sample_answers(recall_questions(study, round_number), values, SystemSource())
    is_bits = output.dtype == np.bool_
    return Report(
        id=secrets.token_hex(16),
        round=round_number,
        part=part,
        stratum=int(strata[0]) if round_number == 2 else 0,
        waited=waited,
        bits=(output.view(np.uint8) + ord("0")).tobytes().decode() if is_bits else None,
        values=None if is_bits else (output + WIRE_ZERO).tolist(),
    )
