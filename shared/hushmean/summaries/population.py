"""What users hold, ready to be randomised."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from hushmean.arrays import Floats, Ints


@dataclass(frozen=True)
class Population:
    """What users hold, a row each. A device is a population of one."""

    values: Floats = field(repr=False)
    """Averages or coefficients, a column for each of `spec.names`. An unidentified fit is a row of NaN."""
    groups: Ints | None = None
    """Indices into `spec.groups`."""
    design: Floats | None = None
    periods: Ints | None = None
    """In a series, the period that each drew, or −1 if they hold nothing in it."""
    first_values: Floats | None = field(default=None, repr=False)
    """In a series, what each holds when it meets the study, which is when round 1 is answered."""

    def __post_init__(self) -> None:
        values = np.asarray(self.values, dtype=np.float64)
        object.__setattr__(self, "values", values[:, None] if values.ndim == 1 else values)

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Ints) -> "Population":
        columns: list[Any] = [getattr(self, each.name) for each in fields(self)]
        columns = [column if column is None else column[rows] for column in columns]
        return Population(*columns)
