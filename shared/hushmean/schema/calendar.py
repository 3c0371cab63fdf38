"""The periods of a series and of a metric, in UTC."""

from bisect import bisect_right
from calendar import monthrange
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Literal

Span = Literal["day", "week", "month", "quarter", "year"]

_SECONDS = {"day": 86_400, "week": 7 * 86_400}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}


@dataclass(frozen=True)
class Calendar:
    opens_at: datetime
    period: str | int
    periods: int

    def start_of(self, index: int) -> datetime:
        """A month starts on the opening's day of the month, or on its own last day if it is too short."""
        start = self.opens_at.astimezone(UTC)
        if self.period != "month":
            length = self.period if isinstance(self.period, int) else _SECONDS[self.period]
            return start + timedelta(seconds=index * length)
        year, month = divmod(start.year * 12 + start.month - 1 + index, 12)
        return start.replace(year, month + 1, min(start.day, monthrange(year, month + 1)[1]))

    def count_ended(self, now: datetime) -> int:
        return bisect_right(range(1, self.periods + 1), now, key=self.start_of)


def first_day(span: Span, day: date, later: int = 0) -> date:
    """Of the span that holds `day`, or of one that many later. Weeks start on Monday."""
    if span == "day":
        return day + timedelta(later)
    if span == "week":
        return day + timedelta(7 * later - day.weekday())
    months = _MONTHS[span]
    year, month = divmod(((day.year * 12 + day.month - 1) // months + later) * months, 12)
    return date(year, month + 1, 1)


def midnight(day: date) -> datetime:
    return datetime(day.year, day.month, day.day, tzinfo=UTC)
