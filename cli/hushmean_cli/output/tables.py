"""An estimate document, laid out as rows for people."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import time, timedelta

from hushmean.protocol.spec import StudySpec
from hushmean.schema.estimate import Capped, Estimate, EstimateDocument, Figure, PeriodCount, Turnout
from hushmean_cli.output.sentences import find_latest, name_in_words
from hushmean_cli.output.true_trends import find_slopes
from hushmean_cli.output.units import Scale

Row = dict[str, str | None]
"""Cells by their column's heading."""

_RELATIVE = Scale(100, "%", signed=True)
_MOST_CAPPED = 12
_BAR = 20


class Tables:
    def __init__(
        self, document: EstimateDocument, truth: Mapping[str, float], spec: StudySpec | None
    ) -> None:
        self._document, self._truth, self._scale = document, truth, Scale.of(spec)
        self._interval = f"{document.level * 100:g}% interval"
        self._is_funnel = bool(spec and spec.steps)
        self._periods = {each.period: each for each in document.periods}
        # A replay makes up dates for a file that only numbers its periods.
        is_dated = not spec or spec.opens_at or not spec.periods
        starts = {each.period: each.starts_at for each in document.periods if each.starts_at and is_dated}
        form = "%Y-%m-%d" if all(start.time() == time() for start in starts.values()) else "%Y-%m-%d %H:%M:%S"
        self._starts = {period: start.strftime(form) for period, start in starts.items()}
        is_in_seconds = spec and isinstance(spec.period, int)
        self._step = _name_length(document.periods[0]) if starts and not is_in_seconds else "period"
        self._by_name: dict[str, list[Estimate]] = defaultdict(list)
        for each in document.estimates:
            self._by_name[each.name].append(each)

    def list_levels(self) -> list[Row]:
        if not self._by_name:
            periods = (each for each in self._periods.values() if each.started)
            return [self._place(None, each.period) | _count(each, each.reports) for each in periods]
        rows, scale = [], self._scale
        for index, (name, series) in enumerate(self._by_name.items()):
            if _is_difference(series[0]):
                continue
            shown, group = {each.period: each for each in series}, series[0].group
            for period in shown if None in shown else self._periods:
                each = shown.get(period)
                row = self._start(each, scale, "estimate") | self._finish(each, scale) if each else {}
                # A funnel's steps stay together, and any other figure's periods.
                order = (period or 0, group or "") if self._is_funnel else (index, "")
                rows.append((order, row or self._withhold(name, group, self._periods[period or 0])))
        return [row for _, row in sorted(rows, key=lambda each: each[0])]

    def list_differences(self) -> list[Row]:
        rows, scale = [], self._scale.shift
        for each in filter(_is_difference, (each for series in self._by_name.values() for each in series)):
            row = self._start(each, scale, "difference") | self._compare(each, each.std_error)
            rows.append(row | self._finish(each, scale))
        return rows

    def list_slopes(self) -> list[Row]:
        scale, slopes = self._scale.shift, self._document.slopes
        settled = (each.key for each in self._document.estimates if not self._is_provisional(each.period))
        truth = find_slopes(self._truth, settled) if slopes else {}
        return [
            self._start(each, scale, f"slope per {self._step}")
            | {"truth": scale.write(truth.get(each.name), each.std_error)}
            for each in slopes
        ]

    def list_capped(self) -> list[Row]:
        """Only beside a short table."""
        rows = [
            self._describe_capped(each, each.capped, self._scale, "capped mean")
            for each in self._document.estimates
            if each.capped and not _is_difference(each)
        ]
        return rows if len(rows) <= _MOST_CAPPED and len(self._periods) <= 1 else []

    def list_capped_differences(self) -> list[Row]:
        return [
            self._describe_capped(each, each.capped, self._scale.shift, "capped difference")
            for each in find_latest(self._document)
            if each.capped and _is_difference(each)
        ]

    def _is_provisional(self, period: int | None) -> bool:
        return period in self._periods and self._periods[period].provisional

    def _place(self, name: str | None, period: int | None) -> Row:
        if period is None:
            return {"name": name}
        mark = " (provisional)" * (self._is_provisional(period) and self._periods[period].reports > 0)
        return {"name": name, "period": f"{period}{mark}", "from (UTC)": self._starts.get(period)}

    def _withhold(self, name: str, group: str | None, period: PeriodCount) -> Row:
        counted = next((each for each in period.groups if each.group == group), None) if group else period
        why = "not in yet" if period.provisional and not period.reports else "withheld"
        counts = _count(counted, counted.reports) if counted else {}
        return self._place(name, period.period) | counts | {self._scale.head("estimate"): why}

    def _start(self, each: Estimate, scale: Scale, title: str) -> Row:
        is_brief = bool(self._periods) or _is_difference(each) or each.started is not None
        is_step = self._is_funnel and title == "estimate"
        return (
            self._place(each.name, each.period)
            | _count(Turnout() if _is_difference(each) else each, each.reports)
            | {
                scale.head(title): scale.write(each.value, each.std_error),
                "std error": None if is_brief else scale.write(each.std_error, each.std_error),
                self._interval: scale.span(each.ci_low, each.ci_high, each.std_error),
                "of those who started": "#" * round(_BAR * each.value) if is_step else None,
            }
        )

    def _compare(self, difference: Estimate | Capped, precision: float) -> Row:
        ratio = difference.relative
        return {
            "at any look": self._scale.shift.span(difference.anytime_low, difference.anytime_high, precision),
            "relative": _bracket(ratio, _RELATIVE, (ratio.ci_high - ratio.ci_low) / 4 if ratio else 0),
        }

    def _finish(self, each: Estimate, scale: Scale) -> Row:
        shift, precision = self._scale.shift, each.std_error
        free = each.assumption_free_low, each.assumption_free_high
        adds_little = len(self._periods) > 1 or bool(self._scale.suffix)  # A share's is its own interval.
        is_all_heard = each.heard is not None and each.heard >= 1
        silent = None if is_all_heard else scale.span(each.silent_low, each.silent_high, precision)
        return {
            "assumption-free": None if adds_little else scale.span(*free, precision),
            "if the silent were no, or yes": silent,
            shift.head("change"): _bracket(each.change, shift, precision),
            "truth": scale.write(self._truth.get(each.key), precision),
        }

    def _describe_capped(self, each: Estimate, capped: Capped, scale: Scale, title: str) -> Row:
        precision = min(each.std_error, (capped.ci_high - capped.ci_low) / 4 or each.std_error)
        return {
            "name": name_in_words(each) if len(self._periods) > 1 else each.name,
            scale.head(title): scale.write(capped.value, precision),
            self._interval: scale.span(capped.ci_low, capped.ci_high, precision),
            **self._compare(capped, precision),
            "caps": self._scale.span(capped.low, capped.high, precision),
        }


def _is_difference(estimate: Estimate) -> bool:
    return estimate.anytime_low is not None


def _count(turnout: Turnout, reports: int | None) -> Row:
    return {
        "active users": None if turnout.active is None else f"{turnout.active:,.0f}",
        "reports": None if reports is None else f"{reports:,}",
        "heard": None if turnout.heard is None else f"{turnout.heard:.0%}",
    }


def _name_length(period: PeriodCount) -> str:
    assert period.starts_at and period.ends_at
    days = (period.ends_at - period.starts_at) / timedelta(days=1)
    return "day" if days == 1 else "week" if days == 7 else "month" if 28 <= days <= 31 else "period"


def _bracket(figure: Figure | None, scale: Scale, precision: float) -> str | None:
    if figure is None:
        return None
    return f"{scale.write(figure.value, precision)} ({scale.span(figure.ci_low, figure.ci_high, precision)})"
