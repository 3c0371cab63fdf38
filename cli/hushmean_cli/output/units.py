"""How a study's figures are written: with their unit, or as percentages."""

from dataclasses import dataclass
from typing import Self

from hushmean.protocol.spec import StudySpec
from hushmean.wording import rounded


@dataclass(frozen=True)
class Scale:
    factor: int = 1
    suffix: str = ""
    unit: str | None = None
    signed: bool = False

    @classmethod
    def of_kind(cls, kind: str, unit: str | None) -> Self:
        return cls(100, "%") if kind in ("share", "categories", "funnel") else cls(unit=unit)

    @classmethod
    def of(cls, spec: StudySpec | None) -> Self:
        return cls.of_kind(spec.kind, spec.unit) if spec else cls()

    @property
    def distance(self) -> "Scale":
        """For an error or a width. Between percentages, that is in points."""
        return Scale(self.factor, unit="points" if self.suffix else self.unit)

    @property
    def shift(self) -> "Scale":
        """For a change or a difference."""
        return Scale(self.factor, unit=self.distance.unit, signed=True)

    def head(self, title: str) -> str:
        return f"{title} ({self.unit})" if self.unit else title

    def write(self, number: float | None, precision: float) -> str | None:
        if number is None:
            return None
        sign = "+" * (self.signed and number > 0)
        return sign + rounded(number * self.factor, precision * self.factor) + self.suffix

    def say(self, number: float, precision: float) -> str:
        return " ".join(filter(None, (self.write(number, precision), self.unit)))

    def span(self, low: float | None, high: float | None, precision: float) -> str | None:
        if low is None or high is None:
            return None
        return f"{self.write(low, precision)} to {self.write(high, precision)}"
