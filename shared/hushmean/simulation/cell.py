"""One cell of a metric, whose question is reviewed as it fills, as a server does."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.device import encode
from hushmean.metrics.cells import Answers, CellRecord
from hushmean.metrics.layouts import ask_again, ask_first, next_review
from hushmean.protocol.spec import StudySpec
from hushmean.protocol.tally import add_tally
from hushmean.schema.metric import CERTAIN
from hushmean.simulation.trial import play_round
from hushmean.summaries.population import Population


def play_cell(
    spec: StudySpec, cell: date, users: Population, earlier: Sequence[CellRecord], source: SeededSource
) -> CellRecord:
    """All of `users` are drawn, start, and report in the order given."""
    values, groups = encode(spec, users)
    starts = tuple(np.bincount(groups, minlength=spec.group_count).tolist())
    record, done = CellRecord(cell, CERTAIN, starts, (Answers(ask_first(spec, earlier), {}),)), 0
    while done < len(values):
        if done and (better := ask_again(spec, record, earlier)):
            record = replace(record, answers=(*record.answers, Answers(better, {})))
        batch = slice(done, next_review(spec, done))
        study, tallies = record.answers[-1].study, dict(record.answers[-1].tallies)
        for key, tally in play_round(
            study, 2, values[batch], groups[batch], groups[batch] < 0, source
        ).items():
            add_tally(tallies, key, tally)
        record = replace(record, answers=(*record.answers[:-1], Answers(study, tallies)))
        done = record.reports
    return record
