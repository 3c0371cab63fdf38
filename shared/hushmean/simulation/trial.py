"""One study, with every user's device step run at once."""

import numpy as np

from hushmean.arrays import Bools, Floats, Ints
from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.collector import choose, estimate, open_study
from hushmean.methods.device import answers_both_rounds, encode, list_questions, sample_answers, sample_cohort
from hushmean.protocol.broadcast import Study
from hushmean.protocol.spec import StudySpec
from hushmean.protocol.tally import Cell, Tally, add_tally
from hushmean.schema.estimate import EstimateDocument
from hushmean.schema.terms import SLOTS
from hushmean.summaries.population import Population

_OUTPUTS_AT_ONCE = 2**23


def run_trial(
    spec: StudySpec, population: Population, source: SeededSource, level: float = 0.95
) -> EstimateDocument:
    return estimate(*collect_tallies(spec, population, source), level)


def collect_tallies(
    spec: StudySpec, population: Population, source: SeededSource
) -> tuple[Study, dict[Cell, Tally]]:
    """Users arrive in the order given. Round 1 ends at its target, or once all have arrived."""
    study = open_study(spec)
    if spec.sample:
        slots = source.sample_below(SLOTS, len(population))
        population = population.take(np.flatnonzero(np.isin(slots, study.opening.slots or ())))
    values, strata = encode(spec, population)
    second, waited, tallies = strata >= 0, np.zeros(len(values), dtype=np.bool_), {}
    if study.state == "locating":
        first = np.flatnonzero(sample_cohort(study, len(values), source))[: study.opening.target]
        held = values if population.first_values is None else population.first_values
        nobody = np.zeros(len(first), dtype=np.int64)
        tallies = play_round(study, 1, held[first], nobody, nobody > 0, source)
        study = study.model_copy(update={"broadcast": choose(study, tallies)})
        waited[: first[-1] if len(first) == study.opening.target else len(values)] = True
        second[first], waited[first] = answers_both_rounds(spec), False
    study = study.model_copy(update={"state": "closed", "periods_ended": spec.periods or 0})
    return study, tallies | play_round(study, 2, values[second], strata[second], waited[second], source)


def play_round(
    study: Study, round_number: int, values: Floats, strata: Ints, waited: Bools, source: SeededSource
) -> dict[Cell, Tally]:
    questions = list_questions(study, round_number)
    block = max(1, _OUTPUTS_AT_ONCE // max(question.size for question in questions))
    tallies: dict[Cell, Tally] = {}
    for start in range(0, len(values), block):
        for part, users, outputs in sample_answers(questions, values[start : start + block], source):
            keys = 2 * strata[start + users] + waited[start + users]
            order = np.argsort(keys.astype(np.uint16), kind="stable")
            distinct, starts = np.unique(keys[order], return_index=True)
            for key, alike in zip(distinct.tolist(), np.split(order, starts[1:]), strict=True):
                cell = Cell(round_number, part, key // 2, bool(key % 2))
                add_tally(tallies, cell, questions[part].tally(outputs[alike]))
    return tallies


def sample_users(population: Population, count: int | None, source: SeededSource) -> Population:
    """`count` users drawn with replacement, or with None, everyone in a random order of arrival."""
    size = len(population)
    return population.take(
        source.generator.permutation(size) if count is None else source.sample_below(size, count)
    )
