"""Finds the header row, and the wanted columns in it."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from hushmean.errors import InputError
from hushmean_cli.files.table import PADDING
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
    found = positions_of(name, cells)
    if len(found) > 1:
        twins = " and ".join(f"{position + 1} ({quoted(cells[position])})" for position in found[:2])
        raise InputError(f"columns {twins} both match {quoted(name)}: rename one")
    return found[0] if found else None


def locate(names: Sequence[str], cells: Sequence[str]) -> list[int]:
    positions = []
    for name in names:
        if (position := sole_position(name, cells)) is None:
            raise unknown_column(name, cells)
        positions.append(position)
    return positions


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
    positions: list[int]  # Of the wanted columns.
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
    matches = sum(_spaceless(name) in present for name in names)
    return matches, sum(_HAS_A_LETTER.search(cell) is not None for cell in cells)


def find_header(names: Sequence[str], rows: Sequence[tuple[int, Sequence[str]]]) -> Header:
    """The first of the numbered rows that has all the names."""
    filled = [(row, cells) for row, cells in rows if not is_blank(cells)]
    for above, (row, cells) in enumerate(filled):
        if likeness(names, cells)[0] == len(names):
            return Header(row, cells, locate(names, cells), above)
    nearest = max((cells for _, cells in filled), key=lambda cells: likeness(names, cells), default=())
    raise unknown_column(next(name for name in names if not positions_of(name, nearest)), nearest)
