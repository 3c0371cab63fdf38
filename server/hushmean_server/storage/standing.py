"""What a metric's row holds besides a study's. Only `apply` changes it, and the clock does the rest."""

from datetime import date

from hushmean.metrics.declaration import Metric
from hushmean.schema.fields import Document
from hushmean.schema.metric import Definition


class Revision(Document):
    definition: Definition
    declared: Metric
    """As the last file that held this revision had it."""
    first: date
    last: date | None = None
    """Its last cell, once it is no longer in the file."""


class Standing(Document):
    """A cell needs no row until somebody comes: one without is as this says.

    Before `apply` changes this, it gives a row to each cell that has begun and still matters.
    """

    revisions: tuple[Revision, ...]
    number: int
    """Of the latest revision to be applied, from 1."""
    since: date
    """The cell in which it was applied."""
    chances: dict[date, int]
    """Of that cell, and of those that were open before it."""
    next_chance: int
    """Of the later cells that begin before `until`. Those of later stretches follow from the files."""
    until: date

    @property
    def revision(self) -> Revision:
        return self.revisions[self.number - 1]

    @property
    def definition(self) -> Definition:
        return self.revision.definition
