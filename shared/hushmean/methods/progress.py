"""Who has answered a study so far, and what that means for its figures."""

from datetime import datetime

import numpy as np

from hushmean.arrays import Ints
from hushmean.methods.device import answers_both_rounds
from hushmean.protocol.broadcast import Study
from hushmean.protocol.tally import Tallies, count_reports
from hushmean.schema.estimate import Caution, GroupCount, PeriodCount, ReportCounts
from hushmean.strata.provisional import count_settled_in_study, warn_provisional
from hushmean.strata.turnout import check_split, check_waiters
from hushmean.wording import list_some


class Progress:
    def __init__(self, study: Study, tallies: Tallies, now: datetime | None) -> None:
        self._study, self._spec, self._closed = study, study.spec, study.state == "closed"
        self.reports = ReportCounts(round1=count_reports(tallies, 1), round2=count_reports(tallies, 2))
        self._counts = np.zeros((study.spec.periods or 1, study.spec.group_count, 2), dtype=np.int64)
        """Of round 2, by period, group and whether the device waited."""
        for cell, tally in tallies.items():
            if cell.round == 2:
                period, group = divmod(cell.stratum, study.spec.group_count)
                self._counts[period if study.spec.periods else 0, group, int(cell.waited)] += tally.count
        self.groups = self._list_groups(self._counts.sum(axis=(0, 2)))
        self.periods = self._list_periods(now)

    def explain_delay(self) -> str | None:
        """Why there is no estimate, if there is none."""
        study, spec, reports = self._study, self._spec, self.reports
        if not self._closed and not study.accepting:
            return f"No estimate yet: the study opens at {spec.opens_at}."
        if study.state == "locating":
            return (
                f"No estimate yet: the study is waiting in round 1, with {reports.round1:,} of the "
                f"{study.opening.target:,} reports that end it. If fewer users take part than "
                f"expected_users, it is stuck there until you advance it.{self.tell_of_end()}"
            )
        if reports.round2 >= spec.min_reports:
            return None
        if spec.calendar and not study.periods_ended:
            due = spec.calendar.start_of(1)
            return f"No estimate yet: devices answer once their period is over, from {due}."
        return (
            f"No estimate: too few reports. Round 2 has {reports.round2:,}, and min_reports is "
            f"{spec.min_reports:,}.{self.tell_of_end()}"
        )

    def list_cautions(self) -> list[Caution]:
        cautions = (
            check_split(self._spec, [each.reports for each in self.groups]),
            self._check_waiters(),
            warn_provisional(self.periods, self._closed),
            self._warn_of_empty_periods(),
        )
        return [caution for caution in cautions if caution]

    def _list_groups(self, counts: Ints) -> list[GroupCount]:
        pairs = zip(self._spec.groups or (), counts.tolist(), strict=False)
        return [GroupCount(group=group, reports=count) for group, count in pairs]

    def _list_periods(self, now: datetime | None) -> list[PeriodCount]:
        spec, calendar, counts = self._spec, self._spec.calendar, self._counts.sum(axis=(1, 2)).tolist()
        settled = count_settled_in_study(spec, counts, now, self._closed) if now and calendar else len(counts)
        return [
            PeriodCount(
                period=period,
                starts_at=calendar and calendar.start_of(period),
                ends_at=calendar and calendar.start_of(period + 1),
                reports=counts[period],
                provisional=period >= settled and bool(counts[period] or not self._closed),
                groups=self._list_groups(self._counts[period].sum(axis=1)),
            )
            for period in range(spec.periods or 0)
        ]

    def _check_waiters(self) -> Caution | None:
        share, round1 = self._study.opening.share, self.reports.round1
        if answers_both_rounds(self._spec):
            return check_waiters(self.reports.round2, round1, 1)
        # A waiting device answers only if it was used in the period that it drew. All of them were in use
        # while round 1 ran, so the period with most of their reports is the fair one to judge.
        heard = self._counts[:, :, 1].sum(axis=1)
        too_soon = self.periods and not any(each.reports and not each.provisional for each in self.periods)
        if too_soon or not 0 < share < 1:
            return None
        return check_waiters(int(heard.max()), round1, (1 - share) / share / len(heard))

    def _warn_of_empty_periods(self) -> Caution | None:
        """Of those before the first that has a report, as when an app ships late."""
        first = next((each.period for each in self.periods if each.reports), 0)
        if not (names := [f"period {period}" for period in range(first)]):
            return None
        return Caution(
            code="period_over",
            message=f"{list_some(names)}: Over, with no reports. No new device can answer for a period that "
            "has ended, so a series should open once the app that records it has shipped.",
            names=names,
        )

    def tell_of_end(self) -> str:
        """A sentence to follow one on too few reports, if waiting will not help."""
        calendar = self._spec.calendar
        if self._closed or not calendar or self._study.periods_ended < calendar.periods:
            return ""
        return (
            f" Its {'last ' * (calendar.periods > 1)}period ended at "
            f"{calendar.start_of(calendar.periods):%Y-%m-%d %H:%M} UTC, so no new device can answer, only "
            "one that recorded before then. To measure later use, create another study."
        )
