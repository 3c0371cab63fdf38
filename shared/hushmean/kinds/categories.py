"""The share of each of many labels. A device reports one of its observations, in one round."""

import unicodedata
from collections.abc import Sequence

import numpy as np

from hushmean.arrays import Floats
from hushmean.inference.choices import shrink
from hushmean.inference.finding import Finding
from hushmean.inference.fit import Band, normal_reach
from hushmean.inference.limits import clip_figure
from hushmean.inference.reading import Reading
from hushmean.kinds.kind import Coordinate, Kind, Summary, kept_observation
from hushmean.schema.estimate import Estimate
from hushmean.schema.terms import Terms
from hushmean.summaries.population import Population
from hushmean.summaries.shape import Shape

OTHER = "other"


class Categories(Kind):
    takes = frozenset({"categories", "groups", "period"})
    rounds = 1

    def check(self, spec: Terms) -> None:
        if len(self.labels(spec)) < 2:
            raise ValueError(f"kind 'categories' needs its labels named in categories, besides {OTHER!r}")
        if len({_normal(label) for label in self.labels(spec)}) < len(self.labels(spec)):
            raise ValueError("categories holds the same label twice, in two Unicode forms; remove one")

    def labels(self, spec: Terms) -> tuple[str, ...]:
        return (*(label for label in spec.categories or () if label != OTHER), OTHER)

    def ranges(self, spec: Terms) -> tuple[tuple[float, float], ...]:
        return ((0.0, 1.0),)

    def coordinates(self, spec: Terms) -> list[Coordinate]:
        return []

    def keeps_one(self, spec: Terms) -> bool:
        return True

    def check_shape(self, spec: Terms, shape: Shape) -> None:
        if not shape.label:
            super().check_shape(spec, shape)

    def hold(self, spec: Terms, shape: Shape, summary: Summary) -> Floats:
        """The label's index. A number stands for the label that spells it."""
        kept = kept_observation(summary)
        return self.index_labels(spec, [kept if isinstance(kept, str) else spell(kept, self.labels(spec))])

    def index_labels(self, spec: Terms, texts: list[str]) -> Floats:
        indices = {_normal(label): index for index, label in enumerate(self.labels(spec))}
        return np.array([indices.get(_normal(text), indices[OTHER]) for text in texts], dtype=np.float64)

    def read(self, reading: Reading) -> list[Finding]:
        assert reading.choices is not None
        shares, errors = reading.choices.measure()
        findings = []
        for label, share, error, value in zip(
            self.labels(reading.spec), shares, errors, shrink(shares, errors), strict=True
        ):
            # Shrinking helps the labels on the whole. Each interval is unshrunk, so it holds for its own.
            reach = normal_reach(reading.level) * error
            _, low, high = clip_figure(share, share - reach, share + reach, (0, 1))
            low, high = min(low, value), max(high, value)
            estimate = Estimate(name=label, value=value, std_error=error, ci_low=low, ci_high=high)
            findings.append(Finding(estimate, Band(share, error, reach, reach, np.zeros(0), reading.level)))
        return findings

    def find_truth(self, spec: Terms, population: Population, weights: Floats) -> dict[str, float]:
        labels = self.labels(spec)
        masses = np.bincount(population.values[:, 0].astype(np.int64), weights, len(labels))
        return dict(zip(labels, (masses / masses.sum()).tolist(), strict=True))


def spell(number: float, labels: Sequence[str]) -> str:
    """A boolean is kept as 1 or 0, so those fall back on the labels `true` and `false`, in any case."""
    digits = f"{number:z.15g}"
    word = None if digits in labels else {"1": "true", "0": "false"}.get(digits)
    return next((label for label in labels if label.lower() == word), digits)


def _normal(label: str) -> str:
    return unicodedata.normalize("NFC", label)
