"""All that the server keeps of reports. Tallies are integers, so they add exactly, in any order."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple, Self

import numpy as np

from hushmean.arrays import Bools, Ints


class Cell(NamedTuple):
    """The public facts about a report. Reports that agree on them share a tally."""

    round: int
    part: int
    stratum: int
    waited: bool


@dataclass(frozen=True)
class Tally:
    """Python integers, which cannot overflow. Bits are their own squares, so they keep none."""

    count: int
    sums: tuple[int, ...]
    squares: tuple[int, ...] = ()
    outputs: tuple[int, ...] = ()
    """How many of the reports had each clamped output. `sums` and `squares` hold only the others."""

    @classmethod
    def of(cls, outputs: Bools | Ints) -> Self:
        """Tally one row for each report."""
        sums = tuple(outputs.sum(axis=0).tolist())
        if outputs.dtype == np.bool_:
            return cls(len(outputs), sums)
        # One square is below 2^44, so a block of 2^18 fits 64 bits.
        blocks = np.add.reduceat(np.square(outputs), np.arange(0, len(outputs), 2**18), axis=0)
        return cls(len(outputs), sums, tuple(map(sum, blocks.T.tolist())))

    @classmethod
    def of_clamped(cls, outputs: Ints, steps: int) -> Self:
        """Tally reports of one value each, by their place on a grid from 0 to `steps`."""
        counts = np.bincount(np.clip(outputs[:, 0], 0, steps), minlength=steps + 1)
        return cls(len(outputs), (0,), (0,), tuple(counts.tolist()))

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.count + other.count,
            tuple(map(sum, zip(self.sums, other.sums, strict=True))),
            tuple(map(sum, zip(self.squares, other.squares, strict=True))),
            tuple(map(sum, zip_longest(self.outputs, other.outputs, fillvalue=0))),
        )


Tallies = Mapping[Cell, Tally]


def add_tally(tallies: dict[Cell, Tally], cell: Cell, tally: Tally) -> None:
    tallies[cell] = tallies[cell] + tally if cell in tallies else tally


def count_reports(tallies: Tallies, round_number: int) -> int:
    return sum(tally.count for cell, tally in tallies.items() if cell.round == round_number)
