"""What every format hands to the reader: the wanted columns, a batch of rows at a time."""

from collections.abc import Generator
from dataclasses import dataclass

import pyarrow as pa

from hushmean.arrays import Floats, Ints

BATCH_ROWS = 1 << 16
# Unicode's spaces but the ordinary one, and those that take no room.
OTHER_SPACES = "\t\xa0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
ZERO_WIDTH_SPACES = "\u180e\u200b\u2060\ufeff"
# White space, and the invisible characters that exports and pasting leave around a cell.
PADDING = " \n\r\v\f\0\x1a\x85\u200e\u200f\u2028\u2029" + OTHER_SPACES + ZERO_WIDTH_SPACES
# What Mixpanel and PostHog, Google Analytics, and Amplitude call the column that names the event.
EVENT_COLUMNS = ("event", "event_name", "event_type")
# Stands for the first of those that a file has.
USUAL_EVENTS = "\0event"


@dataclass(frozen=True)
class Wanted:
    """The columns asked for, by how they are to be read. A column can be read in several ways."""

    user: str
    numbers: tuple[str, ...]
    labels: tuple[str, ...] = ()
    dates: tuple[str, ...] = ()  # Those of `numbers` that may hold dates instead.
    times: tuple[str, ...] = ()  # Those of `dates` in which a large number is a time too.
    per_user: tuple[str, ...] = ()  # Those that must be the same in all of a user's rows.
    sparse: tuple[str, ...] = ()  # Those in which a gap is NaN, or an empty label, and skips no row.
    events: str | None = None  # The one that `EventFilter` looks at.

    @property
    def texts(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([self.user, *self.labels, *filter(None, [self.events])]))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.texts + self.numbers))

    @property
    def needed(self) -> tuple[str, ...]:
        return tuple(name for name in self.names if name != USUAL_EVENTS)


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
