"""All that is kept of a metric's cell."""

from dataclasses import dataclass
from datetime import date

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

    @property
    def reports(self) -> int:
        return sum(each.reports for each in self.answers)
