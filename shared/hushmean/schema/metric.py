"""What an app and the server must agree on for a metric, and what the server says of its cells.

A *cell* is one period of one metric, named by its first day. A metric with no period has a cell for each of
the budget's stretches.
"""

import re
from datetime import date, datetime, timedelta
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StrictBool

from hushmean.schema.calendar import Span, first_day, midnight
from hushmean.schema.fields import Document, Label, Number
from hushmean.schema.terms import MAX_GROUP_MEANS, MAX_STEPS

CERTAIN = 1_000_000
"""Chances are whole millionths, so that they add exactly."""
LONGEST_WINDOW = 366 * 86_400
_LATE_PERIODS = 4
_LEAST_LATE = timedelta(weeks=4)

PerUser = Literal["count", "sum", "any", "mean", "random", "last"]
MetricPeriod = Literal["day", "week", "month"]
Serial = Annotated[int, Field(strict=True, ge=1, le=999_999)]


def _read_day(day: Any) -> date:
    if type(day) is date:
        return day
    if not (isinstance(day, str) and re.fullmatch(r"[1-8]\d{3}-\d\d-\d\d", day)):
        raise ValueError("must be a day, such as 2030-01-07")
    return date.fromisoformat(day)


Day = Annotated[date, BeforeValidator(_read_day)]


class Definition(Document):
    """The fields that an app pins. A device is silent unless the server's equal its own."""

    epsilon: Number
    start: Label
    event: Label | None = Field(description="Null in a funnel.")
    per_user: PerUser | None = Field(description="Null in a funnel.")
    default: Number | Label | None
    steps: tuple[Label, ...] | None = Field(max_length=MAX_STEPS)
    span: Span = Field(description="The length of a cell: the period, or else the budget's stretch.")
    once: StrictBool = Field(description="Whether it has no period, so that a user counts once.")
    window: Annotated[int, Field(strict=True, ge=0, le=LONGEST_WINDOW)] | Literal["visit"] | None = Field(
        description="In seconds. Null for the whole period."
    )
    groups: tuple[Label, ...] | None = Field(max_length=MAX_GROUP_MEANS)

    def end_of(self, cell: date) -> datetime:
        return midnight(first_day(self.span, cell, 1))

    def due_from(self, cell: date) -> datetime:
        """No device reports for the cell before this."""
        return self.end_of(cell) if self.window is None else midnight(cell) + self._window_length

    def due_by(self, cell: date) -> datetime:
        """Every report of the cell has fallen due by this."""
        return self.end_of(cell) + self._window_length

    def close_of(self, cell: date) -> datetime:
        """From this on, the cell takes no start and no report."""
        periods = midnight(first_day(self.span, cell, 1 + _LATE_PERIODS)) - self.end_of(cell)
        return self.due_by(cell) + (_LEAST_LATE if self.once else max(periods, _LEAST_LATE))

    @property
    def _window_length(self) -> timedelta:
        return timedelta(seconds=self.window if isinstance(self.window, int) else 0)


class OpenCell(Document):
    cell: Day
    chance: int = Field(strict=True, ge=0, le=CERTAIN, description="Of being drawn, in millionths.")


class MetricState(Document):
    revision: Serial
    definition: Definition
    cells: tuple[OpenCell, ...] = Field(description="Those that have begun and not closed, oldest first.")
