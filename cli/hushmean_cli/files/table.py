"""What every format hands to the reader: the wanted columns, a batch of rows at a time."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass

import pyarrow as pa

from hushmean.arrays import Floats, Ints

BATCH_ROWS = 1 << 16
# Unicode's spaces but the ordinary one, and those that take no room.
OTHER_SPACES = "\t\xa0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
ZERO_WIDTH_SPACES = "\u180e\u200b\u2060\ufeff"
# White space, and the invisible characters that exports and pasting leave around a cell.
PADDING = " \n\r\v\f\0\x1a\x85\u200e\u200f\u2028\u2029" + OTHER_SPACES + ZERO_WIDTH_SPACES


@dataclass(frozen=True)
class Wanted:
    """The columns asked for, each once, by how they are to be read. A column can be in both."""

    texts: tuple[str, ...]
    numbers: tuple[str, ...]
    dates: tuple[str, ...] = ()  # Those of `numbers` that may hold dates instead.

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.texts + self.numbers))


@dataclass(frozen=True)
class NumberCells:
    """A cell that the format stores as a finite number is in `stored`, and its `text` is null.

    Every other cell is in `text`, where an empty string stands for an absent one.
    """

    text: pa.Array
    stored: Floats | None = None


@dataclass(frozen=True)
class Batch:
    rows: Ints  # As the user's editor numbers them.
    texts: dict[str, pa.Array]
    numbers: dict[str, NumberCells]

    @classmethod
    def of_text(cls, rows: Ints, columns: Sequence[pa.Array], wanted: Wanted) -> "Batch":
        by_name = dict(zip(wanted.names, columns, strict=True))
        return cls(
            rows,
            {name: by_name[name] for name in wanted.texts},
            {name: NumberCells(by_name[name]) for name in wanted.numbers},
        )


@dataclass(frozen=True)
class Convention:
    """What a kind of file says about a number such as 1.234, when no cell settles it."""

    decimal: str
    # A weak convention gives way to any sign of the other reading.
    weak: bool = False


@dataclass(frozen=True)
class Table:
    batches: Generator[Batch, None, None]
    convention: Convention
