"""Long-format input: columns of a data frame by name, or the same columns as arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hushmean.arrays import Floats, Ints
from hushmean.central.checks import finite_array
from hushmean.errors import InputError

Column = str | Sequence[str] | ArrayLike


def number_columns(
    data: pd.DataFrame | None, column: Column, role: str, dimensions: tuple[int, ...] = (1,)
) -> Floats:
    selected = _select(data, column, role)
    if isinstance(selected, pd.Series | pd.DataFrame) and np.asarray(selected.isna()).any():
        raise InputError(f"{role} holds NaN or missing values: drop or fill them first")
    return finite_array(selected, role, dimensions)


def column_names(data: pd.DataFrame | None, column: Column) -> tuple[str, ...]:
    """The names by which `column` was chosen; none if it was given as an array."""
    if data is None:
        return ()
    return tuple(str(name) for name in np.atleast_1d(np.asarray(column, dtype=object)))


def user_codes(data: pd.DataFrame | None, user: Column, rows: int) -> tuple[Ints, int]:
    """Number the users from 0. Returns each row's code and the number of users."""
    selected = _select(data, user, "user")
    if np.shape(selected) != (rows,):
        raise InputError("user must be one column, with an entry for each row")
    column = pd.Series(selected, copy=False)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu":
        numbers = column.to_numpy()
        changes = numbers[1:] != numbers[:-1]
        # Panels usually come user by user, and then only the first row of each run needs looking up.
        if np.count_nonzero(changes) < rows // 4:
            starts = np.append(0, np.flatnonzero(changes) + 1)
            run_codes, distinct = pd.factorize(numbers[starts])
            return np.repeat(run_codes, np.diff(starts, append=rows)), len(distinct)
    codes, identifiers = pd.factorize(column)
    if codes.min() < 0:
        raise InputError("user holds missing values: drop those rows first")
    return codes.astype(np.int64, copy=False), len(identifiers)


def _select(data: pd.DataFrame | None, column: Column, role: str) -> ArrayLike:
    if data is None:
        if isinstance(column, str):
            raise InputError(f"{role}={column!r} names a column, but no data frame was given")
        return column
    if not isinstance(data, pd.DataFrame):
        raise InputError("data must be a pandas data frame; for arrays, leave it out and pass them by name")
    if isinstance(column, np.ndarray | pd.Series):
        raise InputError(f"with a data frame, {role} must name its columns")
    names: list[Any] = list(column) if isinstance(column, list | tuple) else [column]
    for name in names:
        if name not in data.columns:
            raise InputError(f"no column {name!r}; the columns are {', '.join(map(str, data.columns))}")
    selected: ArrayLike = data[names if isinstance(column, list | tuple) else names[0]]
    return selected
