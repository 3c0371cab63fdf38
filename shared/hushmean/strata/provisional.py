"""Which periods are still filling. Heavy users report first, so the figures of those lean their way."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from hushmean.arrays import Floats
from hushmean.schema.calendar import Calendar
from hushmean.schema.estimate import Caution, PeriodCount
from hushmean.schema.terms import Terms
from hushmean.wording import list_some

STILL_FILLING = "No verdict yet: the period's reports are not all in."
_CLEARLY = 2.33
"""Standard errors, which chance passes once in a hundred. A false alarm only holds a period back."""
_LEAST_SHORTFALL = 0.03
"""A few reports always trickle in, and would keep a large audience's periods from settling."""
_COMPARED = 6
"""Earlier periods that say what to expect."""
_LATE_PERIODS = 4
_LEAST_LATE = timedelta(weeks=4)


def count_settled(
    counts: Sequence[int], whole: int, mature: int, started: Sequence[int] | None = None
) -> int:
    """Periods from this index on are provisional.

    The first `whole` can fill no further, and the reports of the first `mature` have been due for a full
    period. Between the two, a period is filling if it and all after it are clearly short of those before: a
    dip with a full period after it is no delay. With `started`, the shares heard are compared.
    """
    reports = np.array(counts[: max(mature, 0)], dtype=np.float64)
    sizes = np.ones(len(reports)) if started is None else np.maximum(started[: len(reports)], 1)
    return next(
        (first for first in range(max(whole, 1), len(reports)) if _fall_short(reports, sizes, first)),
        len(reports),
    )


def count_settled_in_study(spec: Terms, counts: Sequence[int], now: datetime, closed: bool) -> int:
    """The same for a series, whose reports fall due as each period ends."""
    calendar = spec.calendar
    assert calendar is not None
    if not closed:
        mature = _count_elapsed(calendar, now) - 1
        return count_settled(counts, mature - _count_late(calendar), mature)
    # Nothing more will come, so only the counts can say whether closing cut the last periods short. The
    # earlier half stands, to tell that from an audience that was shrinking anyway.
    answered = len(np.trim_zeros(np.array(counts), "b"))
    return count_settled(counts, max(answered - _count_late(calendar), math.ceil(answered / 2)), answered)


def coarsen_time(spec: Terms, now: datetime) -> datetime | None:
    """A time that gives the same estimate as `now` and seldom changes, for a cache."""
    if (calendar := spec.calendar) is None:
        return None
    return calendar.start_of(min(_count_elapsed(calendar, now), calendar.periods + _count_late(calendar) + 1))


def warn_provisional(periods: Sequence[PeriodCount], closed: bool = False) -> Caution | None:
    names = [f"period {each.period}" for each in periods if each.provisional and each.reports]
    if not names:
        return None
    state = "Far fewer reports than earlier periods had, as if cut short" if closed else "Still filling"
    return Caution(
        code="provisional",
        message=f"{list_some(names)}: {state}. Heavy users report first, so the figures are provisional, "
        "and are left out of changes and slopes.",
        names=names,
    )


def _fall_short(reports: Floats, sizes: Floats, first: int) -> bool:
    """Whether every period from `first` on has clearly fewer reports than those before would suggest."""
    before = np.arange(max(first - _COMPARED, 0), first)
    rates, typical = np.log((reports[before] + 0.5) / sizes[before]), np.median(reports[before]) + 0.5
    offsets, ahead = before - before.mean(), np.arange(first, len(reports)) - before.mean()
    spread = float(offsets @ offsets) or 1.0
    slope = float(offsets @ rates) / spread
    expected, doubt = np.full(len(ahead), np.median(rates)), np.full(len(ahead), 1 / len(before))
    if slope * math.sqrt(spread * typical) < -_CLEARLY:  # A shrinking audience.
        expected, doubt = rates.mean() + slope * ahead, doubt + ahead**2 / spread
    due = np.exp(expected) * sizes[first:]
    by_chance = _CLEARLY * np.sqrt(due + due**2 * doubt / typical)
    return bool((reports[first:] < due - np.maximum(by_chance, _LEAST_SHORTFALL * due)).all())


def _count_elapsed(calendar: Calendar, now: datetime) -> int:
    """Of periods that have ended, had the series gone on without end."""
    if calendar.period == "month":
        return replace(calendar, periods=12 * max(now.year - calendar.opens_at.year + 1, 0)).count_ended(now)
    return max((now - calendar.opens_at) // _measure_period(calendar), 0)


def _count_late(calendar: Calendar) -> int:
    """Of periods for which a short count is put down to late reports."""
    return max(_LATE_PERIODS, _LEAST_LATE // _measure_period(calendar))


def _measure_period(calendar: Calendar) -> timedelta:
    return calendar.start_of(1) - calendar.start_of(0)
