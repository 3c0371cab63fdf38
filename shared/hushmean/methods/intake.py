"""Checking reports against the open round, and folding them into tallies."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple, Self

import numpy as np

from hushmean.arrays import Bools, Ints
from hushmean.methods.device import list_questions
from hushmean.methods.questions import LabelQuestion, ProjectionQuestion
from hushmean.protocol.broadcast import Study
from hushmean.protocol.report import WIRE_ZERO, Rejection, Report, Result, Start, rejected
from hushmean.protocol.tally import Cell, Tally

START_ROUND = 0
"""A start goes through the server as a report of this round, which no report can name."""


class Submission(NamedTuple):
    """A well-formed report, in a quarter of the memory. Tens of thousands can be waiting for the disk."""

    id: str
    round: int
    part: int
    stratum: int
    waited: bool
    bits: str | None
    values: list[int] | None
    enrolment: str | None
    revision: int | None = None
    cell: date | None = None
    layout: int | None = None

    @classmethod
    def of(cls, report: Report) -> Self:
        return cls(**vars(report))

    @classmethod
    def of_start(cls, start: Start) -> Self:
        return cls(start.id, START_ROUND, 0, start.group, False, None, None, None, start.revision, start.cell)


class Gate:
    """Lets through only what an honest device could have sent, which bounds the harm of a false report."""

    def __init__(self, study: Study, *, of_cell: bool = False) -> None:
        self._of_cell = of_cell
        self._closed = study.state == "closed"
        self._round = study.open_round
        self._questions = list_questions(study, self._round) if self._round else ()
        self._strata = study.spec.strata if self._round == 2 else 1
        self._ended_strata = self._strata
        if study.spec.periods and self._round == 2:
            self._ended_strata = study.spec.group_count * study.periods_ended

    def check(self, report: Submission) -> Result | None:
        """The rejection, or None for a report that may be counted."""
        if not self._of_cell and (report.cell or report.revision or report.layout):
            return rejected(Rejection.WRONG_SHAPE, "this is a study, which has no revisions, cells or starts")
        if report.round != self._round:
            return self._reject_round(report)
        if report.part >= len(self._questions):
            return rejected(Rejection.WRONG_SHAPE, f"part must be below {len(self._questions)}")
        if report.stratum >= self._strata:
            return rejected(Rejection.WRONG_SHAPE, f"stratum must be below {self._strata}")
        if report.stratum >= self._ended_strata:
            return rejected(Rejection.NOT_OPEN, "that period has not ended yet")
        question, values = self._questions[report.part], report.values
        if not isinstance(question, ProjectionQuestion):
            bits = report.bits or ""
            if values is not None or report.waited or len(bits) != question.size:
                return rejected(Rejection.WRONG_SHAPE, f"needs {question.size} bits, and no values or waited")
            if isinstance(question, LabelQuestion) and bits.count("1") != question.mechanism.chosen:
                return rejected(
                    Rejection.OUT_OF_RANGE, f"exactly {question.mechanism.chosen} bits must be set"
                )
            return None
        ranges = question.output_ranges
        if report.bits is not None or values is None or len(values) != len(ranges):
            return rejected(Rejection.WRONG_SHAPE, f"needs values of length {len(ranges)}, and no bits")
        for value, (lowest, highest) in zip(values, ranges, strict=True):
            if not lowest <= value - WIRE_ZERO <= highest:
                reason = f"a value is out of the range {WIRE_ZERO + lowest} to {WIRE_ZERO + highest}"
                return rejected(Rejection.OUT_OF_RANGE, reason)
        return None

    def tally(self, reports: Iterable[Submission]) -> dict[Cell, Tally]:
        """Fold reports that passed."""
        by_cell: dict[tuple[int, int, int, bool], list[Submission]] = defaultdict(list)
        for report in reports:
            by_cell[report.round, report.part, report.stratum, report.waited].append(report)
        return {
            Cell(*cell): self._questions[alike[0].part].tally(_read_outputs(alike))
            for cell, alike in by_cell.items()
        }

    def _reject_round(self, report: Submission) -> Result:
        if self._closed:
            return rejected(Rejection.CLOSED, "the study is closed")
        if self._round is None:
            return rejected(Rejection.NOT_OPEN, "the study has not opened yet")
        return rejected(Rejection.WRONG_ROUND, f"round {self._round} is open, not round {report.round}")


def _read_outputs(reports: list[Submission]) -> Bools | Ints:
    if reports[0].bits is None:
        values = [value for report in reports for value in report.values or ()]
        return np.array(values, dtype=np.int64).reshape(len(reports), -1) - WIRE_ZERO
    digits = np.frombuffer("".join(report.bits or "" for report in reports).encode(), dtype=np.uint8)
    bits: Bools = digits.reshape(len(reports), -1) == ord("1")
    return bits
