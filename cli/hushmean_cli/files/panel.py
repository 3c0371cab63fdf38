"""What the reader returns."""

from dataclasses import dataclass

from hushmean.arrays import Floats, Ints


@dataclass(frozen=True)
class Labels:
    """A text column: row i holds `names[codes[i]]`. Names are in order of first appearance."""

    codes: Ints
    names: tuple[str, ...]


@dataclass(frozen=True)
class Panel:
    """The kept rows in file order. Users are numbered from 0 by first appearance."""

    users: Ints
    user_count: int
    numbers: dict[str, Floats]
    labels: dict[str, Labels]
    skipped: int
    # What the reader assumed or left out, for the command to pass on.
    notes: tuple[str, ...] = ()
    # The columns of `numbers` that held dates, now days since 1970-01-01 UTC.
    dated: frozenset[str] = frozenset()
