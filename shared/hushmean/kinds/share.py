"""Yes or no: the mean of ones and zeros, which needs no round 1."""

from hushmean.inference.finding import Finding
from hushmean.inference.reading import Reading
from hushmean.kinds.kind import Coordinate, Kind
from hushmean.schema.terms import Terms


class Share(Kind):
    takes = frozenset({"groups", "baseline", "period"})
    rounds = 1

    def ranges(self, spec: Terms) -> tuple[tuple[float, float], ...]:
        return ((0.0, 1.0),)

    def coordinates(self, spec: Terms) -> list[Coordinate]:
        return [Coordinate("value", 0.0, 1.0, located=False)]

    def read(self, reading: Reading) -> list[Finding]:
        return [Finding.of(reading.fit(0, "value"), "value", (0.0, 1.0)).marked(capped=None, missed=None)]
