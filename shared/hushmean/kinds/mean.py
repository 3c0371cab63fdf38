"""A mean, or a vector of them: each coordinate as it is."""

from hushmean.inference.reading import Reading
from hushmean.kinds.kind import Kind
from hushmean.schema.estimate import Estimate


class Mean(Kind):
    takes = frozenset({"columns", "groups"})

    def read(self, reading: Reading) -> list[Estimate]:
        return [
            reading.fit(index, name).to_estimate(name, (low, high))
            for index, (name, low, high, _) in enumerate(self.coordinates(reading.spec))
        ]
