"""The app's limits on what a device may spend. Sums are exact fractions."""

import math
import sqlite3
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from fractions import Fraction
from numbers import Real
from typing import Self

from hushmean.errors import InputError
from hushmean.mechanisms.composition import exact
from hushmean_client.device import charge_dates, ledger
from hushmean_client.device.ledger import LedgerEntry, total_spent


class _Default(float):
    """Told from the same number that an app has set."""


DEFAULT_MAX_EPSILON: float = _Default(4)


@dataclass(frozen=True)
class PeriodCap:
    """At most `epsilon` in any stretch of time as long as `period`."""

    epsilon: float
    period: timedelta

    def __post_init__(self) -> None:
        _check_cap("a period's epsilon", self.epsilon)
        if not isinstance(self.period, timedelta) or self.period <= timedelta(0):
            raise InputError("period must be a positive timedelta")


@dataclass(frozen=True)
class Budget:
    total: float | None
    """None leaves it to the budget in the app's file of metrics."""
    per_study: float | None
    per_period: PeriodCap | None

    @classmethod
    def of(cls, total: float, per_study: float | None, per_period: PeriodCap | None, has_file: bool) -> Self:
        _check_cap("max_epsilon", total)
        return cls(None if has_file and total is DEFAULT_MAX_EPSILON else total, per_study, per_period)

    def __post_init__(self) -> None:
        if self.per_study is not None:
            _check_cap("max_study_epsilon", self.per_study)
        if not isinstance(self.per_period, PeriodCap | None):
            raise InputError("period_cap must be a PeriodCap")

    def review(self, connection: sqlite3.Connection, now: datetime) -> list[LedgerEntry]:
        """The ledger, with each charge dated as it counts now."""
        cap = self.per_period
        return charge_dates.review(connection, now, cap.period) if cap else ledger.read_entries(connection)

    def charge(self, connection: sqlite3.Connection, entry: LedgerEntry, assignment: bytes) -> LedgerEntry:
        now = entry.charged_at
        if self.per_period:
            entry = replace(entry, charged_at=charge_dates.date_next_charge(connection, now))
        ledger.charge(connection, entry, assignment)
        if self.per_period:
            self.review(connection, now)  # If it is dated ahead, its period starts here.
        return entry

    def object_to(
        self,
        own: list[LedgerEntry],
        cost: Fraction,
        entries: list[LedgerEntry],
        now: datetime,
        held: Fraction,
    ) -> str | None:
        """Why `cost` cannot be spent, or None if it can.

        `own` are the study's earlier charges, and `held` is set aside for other studies.
        """
        caps = [] if self.total is None else [("max_epsilon", self.total, entries)]
        if self.per_study is not None:
            caps.append(("max_study_epsilon", self.per_study, own))
        if cap := self.per_period:
            caps.append(("period_cap", cap.epsilon, [e for e in entries if now - e.charged_at < cap.period]))
        for name, limit, counted in caps:
            left = exact(limit) - total_spent(counted)
            if cost > left:
                return f"the study needs ε = {float(cost):g}, and {name} leaves {max(float(left), 0):g}"
        if held and self.total is not None and cost + held > exact(self.total) - total_spent(entries):
            return f"max_epsilon cannot cover every study, and ε = {float(held):g} is held for others"
        return None


def _check_cap(name: str, cap: object) -> None:
    if isinstance(cap, bool) or not isinstance(cap, Real) or not 0 <= float(cap) < math.inf:
        raise InputError(f"{name} must be a finite number, 0 or more")
