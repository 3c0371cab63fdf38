"""A mean, or a vector of them: each coordinate as it is."""

from hushmean.inference.finding import Finding
from hushmean.inference.reading import Reading
from hushmean.kinds.kind import Kind


class Mean(Kind):
    takes = frozenset({"bounds", "hard_limits", "tau", "columns", "groups", "baseline", "period"})

    def read(self, reading: Reading) -> list[Finding]:
        return [
            Finding.of(reading.fit(index, name), name, (low, high))
            for index, (name, low, high, _) in enumerate(self.coordinates(reading.spec))
        ]
