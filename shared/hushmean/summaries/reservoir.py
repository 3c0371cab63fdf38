"""One observation out of all so far, each as likely as any other."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self


@dataclass(frozen=True)
class Reservoir:
    count: int
    kept: float | str = field(repr=False)

    @classmethod
    def of(cls, observations: Sequence[float | str]) -> Self:
        return cls(len(observations), observations[secrets.randbelow(len(observations))])

    def merge(self, other: Self) -> Self:
        count = self.count + other.count
        return type(self)(count, other.kept if secrets.randbelow(count) < other.count else self.kept)
