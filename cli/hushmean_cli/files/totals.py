"""Keeps a spreadsheet's totals row from passing as a user."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hushmean.arrays import Floats, Ints
from hushmean.errors import InputError
from hushmean_cli.files.wording import quoted

_TOTALS_WORD = (
    r"(?i)^(?:(?:grand|sub)[ -]?)?(?:total(?:s|e|es|t)?|totaal|total g[eé]n[eé]ral|sum(?:me|a|ma)?|somme"
    r"|gesamt(?:summe|ergebnis)?|average|mean|итого|всего|合计|总计|合計|합계):?$"
)
# With fewer rows above it, a value is the sum of the others too often by chance.
_ROWS_FOR_A_TELLING_SUM = 4


class _Suspect(NamedTuple):
    position: int  # Among the kept rows.
    row: int
    name: str


class TotalsWatch:
    """A name such as Total may be a real user's, so the name alone never drops a row."""

    def __init__(self, isolate_users: bool = False) -> None:
        self._isolate_users = isolate_users
        self._suspects: dict[str, _Suspect] = {}
        self._rows_seen = 0
        self._last_row = 0

    def see(self, ids: pa.Array, codes: NDArray[np.int32], rows: Ints) -> None:
        for code in pc.indices_nonzero(pc.match_substring_regex(ids, _TOTALS_WORD)).to_pylist():
            index, name = int(np.argmax(codes == code)), ids[code].as_py()
            self._suspects.setdefault(name, _Suspect(self._rows_seen + index, int(rows[index]), name))
        self._rows_seen += len(rows)
        self._last_row = int(rows[-1])

    def rows_of_data(self, users: Ints, columns: Collection[Floats], notes: list[str]) -> int:
        """How many rows to keep: all, or all but a last one that is shown to be their total."""
        count = len(users)
        for position, row, name in self._suspects.values():
            is_last = position == self._rows_seen - 1
            is_sum = any(_is_sum_of_the_rest(values, position) for values in columns)
            is_alone = _is_only_row(users, position)
            if is_alone and is_last and is_sum:
                notes.append(f"ignored the totals in row {row}")
                count -= 1
            elif (is_alone and (is_last or is_sum)) or (
                self._isolate_users and _is_unsafe_as_a_user(users, columns, position)
            ):
                raise InputError(
                    f"row {row} looks like a totals row: delete it, or rename {quoted(name)} if it is a user"
                )
            else:
                notes.append(f"read {quoted(name)} in row {row} as a user; delete any rows of totals")
        if not self._suspects and count > _ROWS_FOR_A_TELLING_SUM and _is_only_row(users, count - 1):
            # The label may be in another language, or another column.
            sums = (values for values in columns if _is_sum_of_the_rest(values, count - 1))
            if any(values[-1] > values[:-1].max() for values in sums):
                problem = f"row {self._last_row} is the sum of the rows above"
                if self._isolate_users:  # Kept as a user, a total would give everyone a second say.
                    raise InputError(f"{problem}: delete it if it is a total, or move it up if it is a user")
                notes.append(f"{problem}; delete it if it is a total")
        return count


def _is_unsafe_as_a_user(users: Ints, columns: Collection[Floats], position: int) -> bool:
    """Whether a suspect could be a total in a neighbouring file, or its rows add up like subtotals."""
    if _is_only_row(users, position):
        # Without the one user below it, the row would be last, and might be left out.
        below = users[position + 1 :]
        return bool((below == below[:1]).all())
    own = users == users[position]
    with np.errstate(over="ignore", invalid="ignore"):
        sums = [(values[own].sum(), values[~own].sum()) for values in columns]
    return any(total != 0 and math.isclose(total, rest, rel_tol=1e-6) for total, rest in sums)


def _is_only_row(users: Ints, position: int) -> bool:
    return int(np.count_nonzero(users == users[position])) == 1


def _is_sum_of_the_rest(values: Floats, position: int) -> bool:
    with np.errstate(over="ignore", invalid="ignore"):
        rest = values[:position].sum() + values[position + 1 :].sum()
    return bool(values[position] != 0) and math.isclose(values[position], rest, rel_tol=1e-6)
