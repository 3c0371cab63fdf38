"""Decides whether 1.234 is a little over one or a little over a thousand."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from hushmean.arrays import Ints
from hushmean_cli.files.spelling import OTHER_MARK
from hushmean_cli.files.table import Convention
from hushmean_cli.files.wording import cell_error, quoted

MARK_NAMES = {".": "point", ",": "comma"}


class Cell(NamedTuple):
    row: int
    text: str


@dataclass
class Evidence:
    """What the cells of one column have shown."""

    decimal: str | None = None
    # The first cell that can be read in one way only. None when the user gave the mark.
    proof: Cell | None = None
    # Some such cell also separates thousands, as 1.234,5 and 1.234.567 do.
    groups_thousands: bool = False
    has_whole_numbers: bool = False
    # For each mark, the first cell that holds it and can be read either way.
    doubtful: dict[str, Cell] = field(default_factory=dict)


def settle(
    column: str, evidence: Evidence, marks_in_file: Collection[str], convention: Convention, notes: list[str]
) -> str:
    """The decimal mark for a column's doubtful cells: by its own cells, the other columns', or convention."""
    if evidence.decimal is not None:
        _check_thousands(column, evidence, evidence.decimal, convention, notes)
        return evidence.decimal

    usual, cell = convention.decimal, min(evidence.doubtful.values())
    if len(marks_in_file) == 1:
        (decimal,) = marks_in_file
        if decimal == usual:
            return decimal
        if usual in evidence.doubtful and not convention.weak:
            raise _ambiguous(column, cell, f", since another column has a decimal {MARK_NAMES[decimal]}")
    elif _convention_decides(evidence, convention):
        decimal = usual
    else:
        raise _ambiguous(column, cell)
    is_ordinary = convention == Convention(".") and set(evidence.doubtful) == {"."}
    if not is_ordinary:
        notes.append(_assumed(cell, decimal))
    return decimal


def check_two_users_agree(column: str, evidence: Evidence, convention: Convention, witnesses: Ints) -> None:
    """Refuse a mark that overrules the convention on one user's word. `witnesses` are the users who show it.

    With two, one is left whichever user changes, and a column that shows both marks is refused. So the
    neighbour of a file that is read against the convention is never read by it.
    """
    if evidence.proof is None or not evidence.doubtful or evidence.decimal == convention.decimal:
        return
    if not len(witnesses) or (witnesses == witnesses[0]).all():
        proof = f"{quoted(evidence.proof.text)} in row {evidence.proof.row}"
        reason = f", since one user's {proof} may not decide how the others are read"
        raise _ambiguous(column, min(evidence.doubtful.values()), reason)


def _check_thousands(
    column: str, evidence: Evidence, decimal: str, convention: Convention, notes: list[str]
) -> None:
    """One mistyped 1,5 in a comma-separated file must not multiply every 1.234 by a thousand."""
    cell, proof = evidence.doubtful.get(OTHER_MARK[decimal]), evidence.proof
    if cell is None or proof is None or decimal == convention.decimal or evidence.groups_thousands:
        return
    if not convention.weak:
        raise _ambiguous(column, cell, f", since row {proof.row} has {quoted(proof.text)}")
    notes.append(_assumed(cell, decimal))


def _convention_decides(evidence: Evidence, convention: Convention) -> bool:
    if convention.weak:
        # Counts with thousands points come mixed with smaller whole numbers; three fixed decimals do not.
        return set(evidence.doubtful) == {"."} and not evidence.has_whole_numbers
    # Plenty of programs write decimal points between semicolons.
    return convention.decimal == "." or "." not in evidence.doubtful


def _reading(cell: Cell, decimal: str) -> str:
    return cell.text.replace(OTHER_MARK[decimal], "").replace(decimal, ".")


def _assumed(cell: Cell, decimal: str) -> str:
    option = f"--decimal {MARK_NAMES[OTHER_MARK[decimal]]}"
    return f"read {quoted(cell.text)} in row {cell.row} as {_reading(cell, decimal)}; {option} changes that"


def _ambiguous(column: str, cell: Cell, reason: str = "") -> Exception:
    return cell_error(
        cell.row,
        column,
        f"{quoted(cell.text)} is ambiguous{reason}: pass --decimal point for {_reading(cell, '.')} "
        f"or --decimal comma for {_reading(cell, ',')}",
    )
