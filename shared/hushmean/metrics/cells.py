"""All that is kept of a metric's cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

from hushmean.protocol.broadcast import Study
from hushmean.protocol.tally import Tallies, count_reports


@dataclass(frozen=True)
class Answers:
    """One question, as a study in round 2, and the reports on it. A report's stratum is its group."""

    study: Study
    tallies: Tallies

    @property
    def reports(self) -> int:
        return count_reports(self.tallies, 2)


@dataclass(frozen=True)
class CellRecord:
    cell: date
    chance: int
    starts: tuple[int, ...]
    """By group."""
    answers: tuple[Answers, ...]
    """In the order in which they were asked."""
    arrivals: tuple[tuple[datetime, int], ...] = ()
    """For a metric with no period: for each day, when its last start was heard, and its count of starts."""

    @property
    def reports(self) -> int:
        return count_answered(self.answers)


def count_answered(answers: Sequence[Answers]) -> int:
    return sum(each.reports for each in answers)


def find_fullest(answers: Sequence[Answers]) -> Answers:
    """The one to read the others on. A later question is better placed, so it wins with fewer reports."""
    most = max(each.reports for each in answers)
    return next(each for each in reversed(answers) if 3 * each.reports >= most)
