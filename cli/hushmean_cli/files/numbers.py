"""Collects a column of numbers."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hushmean.arrays import Bools, Floats, Ints
from hushmean_cli.files.decimal_mark import MARK_NAMES, Cell, Evidence
from hushmean_cli.files.growing import Growing
from hushmean_cli.files.spelling import (
    EITHER_WAY,
    GRAMMAR,
    OTHER_MARK,
    diagnose,
    to_floats,
    with_booleans_as_digits,
    with_plain_minus,
)
from hushmean_cli.files.table import NumberCells
from hushmean_cli.files.wording import cell_error, quoted

_PROVES_MARK = 1


class NumberColumn:
    """What settles 1.234 may come last, so such cells are read as decimals and corrected at the end."""

    def __init__(self, name: str, decimal: str | None, weigh_every_cell: bool = False) -> None:
        self._name = name
        self._weigh_every_cell = weigh_every_cell
        self.evidence = Evidence(decimal)
        self._values = Growing(np.float64)
        # For each row, the character code of its mark if it can be read either way, _PROVES_MARK if it
        # fits one mark only, and otherwise 0.
        self._doubts = Growing(np.uint8)
        # Set by `finish`. Rows that took the shortcut for plain numbers are not marked.
        self.proves_mark: Bools = np.zeros(0, np.bool_)

    def extend(self, cells: NumberCells, rows: Ints) -> None:
        """Cells must be trimmed, and none missing."""
        values = np.empty(len(rows)) if cells.stored is None else cells.stored.copy()
        doubts = np.zeros(len(rows), np.uint8)
        written = _flags(cells.text.is_valid())
        if written.any():
            values[written], doubts[written] = self._parse(cells.text.drop_null(), rows[written])
        self._values.extend(values)
        self._doubts.extend(doubts)

    def finish(self, decimal: str | None) -> Floats:
        """`decimal` is the mark settled on, or None if no cell was in doubt."""
        values, doubts = self._values.take(), self._doubts.take()
        self.proves_mark = doubts == _PROVES_MARK
        if decimal is not None:
            thousands = doubts == ord(OTHER_MARK[decimal])
            np.multiply(values, 1000, out=values, where=thousands)
            np.rint(values, out=values, where=thousands)
        return values

    def _parse(self, text: pa.Array, rows: Ints) -> tuple[Floats, Ints | int]:
        if (values := self._parse_plain(text)) is not None:
            return values, 0
        text = with_plain_minus(with_booleans_as_digits(text))
        fits = {mark: _flags(pc.match_substring_regex(text, GRAMMAR[mark])) for mark in ".,"}
        if (unreadable := ~(fits["."] | fits[","])).any():
            cell = _first(unreadable, text, rows)
            raise cell_error(cell.row, self._name, diagnose(cell.text))
        doubtful = _flags(pc.match_substring_regex(text, EITHER_WAY))
        has_comma = _flags(pc.match_substring(text, ","))
        self._weigh(text, rows, fits, doubtful, has_comma)

        values = np.empty(len(rows))
        by_comma = ~fits["."] | (doubtful & has_comma)
        for mark, chosen in ((".", ~by_comma), (",", by_comma)):
            values[chosen] = to_floats(text.filter(chosen), mark).to_numpy()
        if not (finite := np.isfinite(values)).all():
            cell = _first(~finite, text, rows)
            raise cell_error(cell.row, self._name, f"{quoted(cell.text)} is too large: correct it")
        proofs = np.where(fits["."] != fits[","], _PROVES_MARK, 0)
        return values, np.where(doubtful, np.where(has_comma, ord(","), ord(".")), proofs)

    def _parse_plain(self, text: pa.Array) -> Floats | None:
        """A shortcut for numbers as programs write them, when they have nothing to add to the evidence."""
        points_are_evidence = self._weigh_every_cell or self.evidence.decimal != "."
        if points_are_evidence and pc.any(pc.match_substring(text, ".")).as_py():
            return None
        try:
            # A cast goes on past a failure, and slowly, so a few cells are tried first.
            text[:100].cast(pa.float64())
            values: Floats = text.cast(pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            return None
        if not np.isfinite(values).all():
            return None
        self.evidence.has_whole_numbers |= self.evidence.decimal is None
        return values

    def _weigh(
        self, text: pa.Array, rows: Ints, fits: dict[str, Bools], doubtful: Bools, has_comma: Bools
    ) -> None:
        evidence = self.evidence
        evidence.has_whole_numbers |= bool((fits["."] & fits[","] & ~doubtful).any())
        for mark, marked in ((".", doubtful & ~has_comma), (",", doubtful & has_comma)):
            if marked.any():
                evidence.doubtful.setdefault(mark, _first(marked, text, rows))
        if evidence.decimal is None:
            if not (telling := fits["."] != fits[","]).any():
                return
            evidence.proof = _first(telling, text, rows)
            evidence.decimal = "." if fits["."][telling.argmax()] else ","

        decimal, other = evidence.decimal, OTHER_MARK[evidence.decimal]
        if not fits[decimal].all():
            raise self._clash(_first(~fits[decimal], text, rows), decimal)
        if not evidence.groups_thousands:
            evidence.groups_thousands = bool((_flags(pc.match_substring(text, other)) & ~fits[other]).any())

    def _clash(self, cell: Cell, decimal: str) -> Exception:
        source, fix = "--decimal", "correct the cell or the option"
        if proof := self.evidence.proof:
            source, fix = f"{quoted(proof.text)} in row {proof.row}", "write the whole column in one way"
        problem = f"{quoted(cell.text)} does not fit the decimal {MARK_NAMES[decimal]} that {source} sets"
        return cell_error(cell.row, self._name, f"{problem}: {fix}")


def _flags(booleans: pa.Array) -> Bools:
    return np.asarray(booleans, np.bool_)


def _first(flags: Bools, text: pa.Array, rows: Ints) -> Cell:
    index = int(flags.argmax())
    return Cell(int(rows[index]), text[index].as_py())
