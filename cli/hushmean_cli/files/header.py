"""Finds the header row, and the wanted columns in it."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from hushmean.errors import InputError
from hushmean_cli.files.table import EVENT_COLUMNS, PADDING, USUAL_EVENTS, Wanted
from hushmean_cli.files.wording import counted, listed, quoted

SEARCHED_ROWS = 200
_HAS_A_LETTER = re.compile(r"[^\W\d_]")


class UnknownColumnError(InputError):
    """Kept apart so that a caller can try another sheet."""


def _trimmed(name: str) -> str:
    return name.strip(PADDING)


def _caseless(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", _trimmed(name)).casefold().split())


def _spaceless(name: str) -> str:
    return _caseless(name).replace(" ", "").replace("_", "")


# Strictest first, so that `x` and `X` can both be columns.
_SPELLINGS: tuple[Callable[[str], str], ...] = (_trimmed, _caseless, _spaceless)


def positions_of(name: str, cells: Sequence[str]) -> list[int]:
    for spell in _SPELLINGS:
        spelled = spell(name)
        if found := [position for position, cell in enumerate(cells) if spell(cell) == spelled]:
            return found
    return []


def sole_position(name: str, cells: Sequence[str]) -> int | None:
    if name == USUAL_EVENTS:
        return next((at for usual in EVENT_COLUMNS for at in positions_of(usual, cells)), None)
    found = positions_of(name, cells)
    if len(found) > 1:
        twins = " and ".join(f"{position + 1} ({quoted(cells[position])})" for position in found[:2])
        raise InputError(f"columns {twins} both match {quoted(name)}: rename one")
    return found[0] if found else None


def splits_of(name: str) -> list[tuple[str, str | None]]:
    """Each way to cut a dotted name into a column and a key inside it, the longest column first."""
    dots = [at for at in reversed(range(1, len(name))) if name[at] == "."]
    return [(name, None), *((name[:dot], name[dot + 1 :]) for dot in dots)]


def locate(name: str, cells: Sequence[str]) -> tuple[int, str | None]:
    """The column's position, and the key to find inside it."""
    for column, key in splits_of(name):
        if (position := sole_position(column, cells)) is not None:
            return position, key
    raise unknown_column(name, cells)


def available(wanted: Wanted, cells: Sequence[str]) -> Wanted:
    is_absent = wanted.events == USUAL_EVENTS and sole_position(USUAL_EVENTS, cells) is None
    return replace(wanted, events=None) if is_absent else wanted


def unknown_column(name: str, cells: Iterable[str]) -> UnknownColumnError:
    present = [trimmed for cell in cells if (trimmed := _trimmed(cell))]
    if not present:
        return UnknownColumnError("there is nothing in it")
    return UnknownColumnError(f"no column {quoted(name)}; the columns are {listed(present)}")


def is_blank(cells: Iterable[str]) -> bool:
    return not _trimmed("".join(cells))


@dataclass(frozen=True)
class Header:
    row: int
    cells: Sequence[str]
    wanted: Wanted  # Less what may be absent, and is.
    positions: list[int]  # Of its names.
    inner_keys: dict[str, str]  # Of those that lie inside a cell.
    filled_above: int

    def has_room_for(self, cells: Sequence[str]) -> bool:
        """Whether a row reaches every column that has a name."""
        return len(cells) > max(self.positions) and is_blank(self.cells[len(cells) :])

    def notes(self) -> list[str]:
        if not self.filled_above:
            return []
        return [f"ignored {counted(self.filled_above, 'row')} above the header in row {self.row}"]


def likeness(names: Sequence[str], cells: Sequence[str]) -> tuple[int, int]:
    """How like the header a row is: the wanted names in it, then the cells that could be names."""
    present = {_spaceless(cell) for cell in cells}
    matches = sum(any(_spaceless(start) in present for start, _ in splits_of(name)) for name in names)
    return matches, sum(_HAS_A_LETTER.search(cell) is not None for cell in cells)


def find_header(wanted: Wanted, rows: Sequence[tuple[int, Sequence[str]]]) -> Header:
    """The first of the numbered rows that has all the names."""
    names, filled = wanted.needed, [(row, cells) for row, cells in rows if not is_blank(cells)]
    for above, (row, cells) in enumerate(filled):
        if likeness(names, cells)[0] == len(names):
            wanted = available(wanted, cells)
            places = {name: locate(name, cells) for name in wanted.names}
            keys = {name: key for name, (_, key) in places.items() if key is not None}
            return Header(row, cells, wanted, [at for at, _ in places.values()], keys, above)
    nearest = max((cells for _, cells in filled), key=lambda cells: likeness(names, cells), default=())
    raise unknown_column(next(name for name in names if not likeness([name], nearest)[0]), nearest)
