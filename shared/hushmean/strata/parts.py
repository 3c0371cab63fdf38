"""Reading one group or period by itself."""

from itertools import cycle

from hushmean.inference.finding import Finding
from hushmean.inference.reading import Reading
from hushmean.kinds import KINDS


def read_part(reading: Reading) -> list[Finding]:
    """Each finding with its count. One with too few reports is withheld."""
    spec, counts = reading.spec, reading.counts
    if max(counts) < spec.min_reports:
        return []
    return [
        finding.marked(reports=count)
        for finding, count in zip(KINDS[spec.kind].read(reading), cycle(counts))
        if count >= spec.min_reports
    ]
