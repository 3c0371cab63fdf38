"""Each cell's chance of being drawn. In a stretch, the chances add up to at most the budget's reports."""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from hushmean.metrics.declaration import MetricsFile
from hushmean.schema.calendar import Span, first_day
from hushmean.schema.metric import CERTAIN


@lru_cache(maxsize=256)
def list_cells(span: Span, per: Span, day: date) -> tuple[date, ...]:
    """The cells that begin in the stretch that holds `day`."""
    begins, ends = first_day(per, day), first_day(per, day, 1)
    cells, cell = [], first_day(span, begins)
    while cell < ends:
        if cell >= begins:
            cells.append(cell)
        cell = first_day(span, cell, 1)
    return tuple(cells)


def find_chances(file: MetricsFile, day: date) -> dict[str, int]:
    """The chance of each of a metric's cells in the stretch that holds `day`, by this file alone.

    Chances follow the weights. What a cell cannot use, since it is certain, goes to the others.
    """
    per, chances, left = file.budget.per, dict.fromkeys(file.metrics, 0), file.budget.reports * CERTAIN
    # In whole thousandths, so that every SDK gets the same integers.
    weights = {name: math.floor(metric.weight * 1000 + 0.5) for name, metric in file.metrics.items()}
    counts = {name: len(list_cells(metric.period or per, per, day)) for name, metric in file.metrics.items()}
    total = sum(weights[name] * count for name, count in counts.items())
    for name in sorted(filter(counts.get, counts), key=lambda name: -weights[name]):
        chances[name] = min(CERTAIN, left * weights[name] // total)
        if chances[name] == CERTAIN:
            left, total = left - CERTAIN * counts[name], total - weights[name] * counts[name]
    return chances


def offer_chances(
    files: Sequence[MetricsFile], day: date, unfixed: Mapping[str, int], committed: int
) -> dict[str, int]:
    """What the server names for cells in the stretch that holds `day`, so that every app can afford them.

    `files` are those that apps may hold, the current one last. `unfixed` counts each metric's cells in the
    stretch whose chance is still to be named, and `committed` is the sum of the chances of all others in it.
    """
    current = files[-1]
    lowest = find_chances(current, day)
    for file in files[:-1]:
        for name, chance in find_chances(file, day).items():
            # A file with a shorter stretch may have no cell of the metric in it.
            if chance and name in lowest and file.define(name) == current.define(name):
                lowest[name] = min(lowest[name], chance)
    needed = sum(lowest[name] * count for name, count in unfixed.items())
    left = max(0, current.budget.reports * CERTAIN - committed)
    return {name: lowest[name] if needed <= left else lowest[name] * left // needed for name in unfixed}


class Draws(NamedTuple):
    """A device's draws so far in one stretch, made cell by cell as it starts them (Chromy 1979).

    `drawn` is always `claimed` over CERTAIN, rounded up or down, and is so on average too. Each cell thus has
    exactly its chance, and the count never passes the budget.
    """

    claimed: int = 0
    drawn: int = 0

    def odds(self, chance: int) -> tuple[int, int]:
        """The next cell is drawn if a uniform integer below the second number is below the first."""
        whole, part = divmod(self.claimed, CERTAIN)
        if self.drawn > whole:
            return max(0, part + chance - CERTAIN), part
        return min(chance, CERTAIN - part), CERTAIN - part
