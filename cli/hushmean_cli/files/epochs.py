"""Times that are written as numbers. Each cell is judged alone."""

import numpy as np
from numpy.typing import NDArray

from hushmean.arrays import Bools, Floats
from hushmean_cli.files.wording import cell_error

# For each of --time-unit's choices, how many make a day, and how many had passed as 1970 began.
TIME_UNITS = {
    "s": (86_400, 0),
    "ms": (86_400 * 10**3, 0),
    "us": (86_400 * 10**6, 0),
    "ns": (86_400 * 10**9, 0),
    "days": (1, 0),
    "excel": (1, 25_569),
}
# From 1990 to 2099, a number's size tells its unit.
_LIKELY_DAYS = (7_305, 47_482)
_TOLD_BY_SIZE = ("s", "ms", "us", "ns")
_LARGEST_COUNT = 9_999
_ASK = (
    "pass --time-unit s, ms, us, ns or days for a count since 1970, or --time-unit excel for a "
    "spreadsheet's dates"
)

Rows = NDArray[np.uint32]


def read_times(values: Floats, rows: Rows, column: str, unit: str | None) -> Floats | None:
    """Days since 1970. None if no unit is given and the numbers are so small that they may count periods."""
    if unit is not None:
        per_day, passed = TIME_UNITS[unit]
        return (values - passed) / per_day
    if values.max() <= _LARGEST_COUNT:
        return None
    days = _from_compact_dates(values)
    for per_day, _ in map(TIME_UNITS.__getitem__, _TOLD_BY_SIZE):
        fits = (values >= _LIKELY_DAYS[0] * per_day) & (values < _LIKELY_DAYS[1] * per_day)
        np.divide(values, per_day, out=days, where=fits)
    if (unclear := np.isnan(days)).any():
        at = int(unclear.argmax())
        raise cell_error(
            rows[at], column, f"{values[at]:.15g} is ambiguous as a time: {_ASK}; if it is no time, empty it"
        )
    if values.max() < 10**10 and are_compact_dates(values // 100).all() and (values % 100 < 24).all():
        raise cell_error(
            rows[0],
            column,
            f"{values[0]:.15g} could be seconds, or a date and an hour: pass --time-unit s, or write it as "
            "2024-01-31 14:00",
        )
    return days


def are_compact_dates(values: Floats) -> Bools:
    return ~np.isnan(_from_compact_dates(values))


def _from_compact_dates(values: Floats) -> Floats:
    """NaN for any number that is not a date such as 20240131."""
    days = np.full(len(values), np.nan)
    at = np.flatnonzero((values >= 1900_01_01) & (values <= 2099_12_31))
    year, rest = np.divmod(values[at].astype(np.int64), 10_000)
    month, day = np.divmod(rest, 100)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1)
    exists = (month >= 1) & (month <= 12) & (dates.astype("datetime64[M]") == months) & (values[at] % 1 == 0)
    days[at[exists]] = dates[exists].astype(np.int64)
    return days
