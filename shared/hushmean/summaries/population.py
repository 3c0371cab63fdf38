"""What users hold, ready to be randomised."""

from dataclasses import dataclass, field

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

    def __post_init__(self) -> None:
        values = np.asarray(self.values, dtype=np.float64)
        object.__setattr__(self, "values", values[:, None] if values.ndim == 1 else values)

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Ints) -> "Population":
        return Population(
            self.values[rows],
            None if self.groups is None else self.groups[rows],
            None if self.design is None else self.design[rows],
        )
