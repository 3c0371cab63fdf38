"""From a file's periods or dates to a series' calendar, or to days for a line or a curve."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from hushmean.arrays import Floats, Ints
from hushmean.errors import InputError
from hushmean.schema.calendar import Calendar
from hushmean.schema.terms import MAX_PERIODS
from hushmean_cli.files import Panel

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DAY = timedelta(days=1)
# A year clear of the limits, which leaves room to round to a period.
_USABLE_DAYS = range(365, (datetime(9999, 1, 1, tzinfo=UTC) - _EPOCH).days)


@dataclass(frozen=True)
class Timeline:
    periods: Ints
    """Each row's."""
    period: str | int
    opens_at: datetime | None
    """None if the file only numbers its periods."""

    @property
    def fields(self) -> dict[str, object]:
        return {"period": self.period, "periods": int(self.periods.max()) + 1, "opens_at": self.opens_at}


def read_timeline(panel: Panel, column: str, every: str | int | None) -> Timeline:
    cells = panel.numbers[column]
    if column in panel.dated:
        if every is None:
            raise InputError(f"column {column!r} holds dates, so add --every day, week or month")
        return _cut_dates(column, cells, every)
    if len(wrong := cells[(cells < 0) | (cells >= MAX_PERIODS) | (cells % 1 != 0)]):
        raise InputError(
            f"column {column!r} holds {wrong[0]:.15g}, but --period takes whole numbers from 0 to "
            f"{MAX_PERIODS - 1}, or dates with --every; --time-unit reads numbers as dates"
        )
    return Timeline(cells.astype(np.int64), every or "day", None)


def count_from_first_day(panel: Panel, columns: Iterable[str]) -> Panel:
    """An intercept in 1970 would mean nothing, and lie far outside any sensible bounds."""
    origins = {name: np.floor(panel.numbers[name].min()) for name in columns if name in panel.dated}
    moved = {name: panel.numbers[name] - origin for name, origin in origins.items()}
    notes = [
        f"read the dates in {name!r} as days since {spell_day(day)} UTC" for name, day in origins.items()
    ]
    return replace(panel, numbers=panel.numbers | moved, notes=(*panel.notes, *notes))


def latest_opening(period: str | int, periods: int) -> datetime:
    """For a series that is over, even on a server whose clock is a day behind."""
    end = _round_down(datetime.now(UTC) - timedelta(days=1), period)
    try:
        return Calendar(end, period, periods).start_of(-periods)
    except OverflowError:
        raise InputError("the series would be thousands of years long; shorten --every") from None


def _cut_dates(column: str, days: Floats, every: str | int) -> Timeline:
    ends = float(days.min()), float(days.max())
    if strays := [day for day in ends if int(day) not in _USABLE_DAYS]:
        raise InputError(
            f"column {column!r} holds {spell_day(strays[0])}, but a series lies between 1971 and 9998: "
            "empty the cell if it stands for no date"
        )
    first, last = (_EPOCH + day * _DAY for day in ends)
    if (opens_at := _round_down(first, every)).year <= 1970:
        raise InputError(f"column {column!r} starts on {first.date()}, but a series opens after 1970")
    calendar = Calendar(opens_at, every, MAX_PERIODS)
    try:
        count = calendar.count_ended(last) + 1
    except (OverflowError, ValueError):
        count = MAX_PERIODS + 1
    if count > MAX_PERIODS:
        raise InputError(
            f"column {column!r} runs from {first.date()} to {last.date()}, which is over {MAX_PERIODS} "
            "periods; lengthen --every, or use fewer rows"
        )
    # Divided as the reader divides, so that a time on a boundary is rounded as the boundary is.
    starts = [(calendar.start_of(index) - _EPOCH) / _DAY for index in range(1, count)]
    return Timeline(np.searchsorted(starts, days, side="right"), every, opens_at)


def spell_day(day: float) -> str:
    """Unlike `datetime`, numpy can go past the years 1 and 9999, as a zone's offset does."""
    return str(np.datetime64(int(np.clip(day, -1e9, 1e9) // 1), "D"))


def _round_down(time: datetime, period: str | int) -> datetime:
    """A week starts on Monday, and a month on its first day."""
    if isinstance(period, int):
        return time - (time - _EPOCH) % timedelta(seconds=period)
    days = {"day": 0, "week": time.weekday(), "month": time.day - 1}[period]
    return time.replace(hour=0, minute=0, second=0, microsecond=0) - timedelta(days=days)
