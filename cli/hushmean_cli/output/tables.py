"""An estimate document, laid out as rows for people."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import time

from hushmean.protocol.spec import StudySpec
from hushmean.schema.estimate import Estimate, EstimateDocument, Figure
from hushmean.wording import list_some
from hushmean_cli.output.true_trends import find_slopes
from hushmean_cli.output.units import Scale

Row = dict[str, str | None]
"""Cells by their column's heading."""

_RELATIVE = Scale(100, "%", signed=True)
_MOST_NOTES = 3
_MOST_CAPPED = 12


class Tables:
    def __init__(
        self, document: EstimateDocument, truth: Mapping[str, float], spec: StudySpec | None
    ) -> None:
        self._document, self._truth, self._scale = document, truth, Scale.of(spec)
        self._interval = f"{document.level * 100:g}% interval"
        self._step = spec.period if spec and spec.opens_at and isinstance(spec.period, str) else "period"
        # A replay makes up dates for a file that only numbers its periods.
        starts = [
            each.starts_at for each in document.periods if each.starts_at and (not spec or spec.opens_at)
        ]
        form = "%Y-%m-%d" if all(start.time() == time() for start in starts) else "%Y-%m-%d %H:%M:%S"
        self._starts = dict(enumerate(start.strftime(form) for start in starts))
        self._by_name: dict[str, list[Estimate]] = defaultdict(list)
        for each in document.estimates:
            self._by_name[each.name].append(each)

    def list_levels(self) -> list[Row]:
        rows, scale = [], self._scale
        for name, series in self._by_name.items():
            if series[0].anytime_low is not None:
                continue
            shown = {each.period: each for each in series}
            for period in [each.period for each in self._document.periods] or shown:
                if each := shown.get(period):
                    rows.append(self._start(each, scale, "estimate") | self._finish(each, scale))
                elif period is not None:
                    count = None if series[0].group else f"{self._document.periods[period].reports:,}"
                    rows.append(
                        self._place(name, period) | {"reports": count, scale.head("estimate"): "withheld"}
                    )
        return rows

    def list_differences(self) -> list[Row]:
        rows, scale = [], self._scale.shift
        for each in (each for series in self._by_name.values() for each in series):
            if each.anytime_low is None:
                continue
            row = self._start(each, scale, "difference")
            row["at any look"] = scale.span(each.anytime_low, each.anytime_high, each.std_error)
            ratio = each.relative
            row["relative"] = _bracket(ratio, _RELATIVE, (ratio.ci_high - ratio.ci_low) / 4 if ratio else 0)
            rows.append(row | self._finish(each, scale))
        return rows

    def list_slopes(self) -> list[Row]:
        scale, slopes = self._scale.shift, self._document.slopes
        truth = find_slopes(self._truth, (each.key for each in self._document.estimates)) if slopes else {}
        return [
            self._start(each, scale, f"slope per {self._step}")
            | {"truth": scale.write(truth.get(each.name), each.std_error)}
            for each in slopes
        ]

    def list_capped(self) -> list[Row]:
        """Only beside a short table."""
        scale = self._scale
        rows: list[Row] = [
            {
                "name": each.name,
                scale.head("capped mean"): scale.write(capped.value, each.std_error),
                self._interval: scale.span(capped.ci_low, capped.ci_high, each.std_error),
                "caps": scale.span(capped.low, capped.high, each.std_error),
            }
            for each in self._document.estimates
            if (capped := each.capped) and each.anytime_low is None
        ]
        return rows if len(rows) <= _MOST_CAPPED and len(self._document.periods) <= 1 else []

    def list_notes(self) -> list[str]:
        """What the estimates could have missed: each sentence once, and only one of many."""
        estimates = self._document.estimates
        levels = [each for each in estimates if each.anytime_low is None]
        differences = [each for each in estimates if each.anytime_low is not None]
        return [note for part in (levels, differences) for note in _gather_notes(part, len(estimates) > 1)]

    def _place(self, name: str, period: int | None) -> Row:
        if period is None:
            return {"name": name}
        return {"name": name, "period": str(period), "from (UTC)": self._starts.get(period)}

    def _start(self, each: Estimate, scale: Scale, title: str) -> Row:
        is_brief = bool(self._document.periods) or each.anytime_low is not None
        return self._place(each.name, each.period) | {
            "reports": None if each.reports is None else f"{each.reports:,}",
            scale.head(title): scale.write(each.value, each.std_error),
            "std error": None if is_brief else scale.write(each.std_error, each.std_error),
            self._interval: scale.span(each.ci_low, each.ci_high, each.std_error),
        }

    def _finish(self, each: Estimate, scale: Scale) -> Row:
        shift, precision = self._scale.shift, each.std_error
        free = each.assumption_free_low, each.assumption_free_high
        adds_little = len(self._document.periods) > 1 or bool(scale.suffix)  # A share's is its own interval.
        return {
            "assumption-free": None if adds_little else scale.span(*free, precision),
            shift.head("change"): _bracket(each.change, shift, precision),
            "truth": scale.write(self._truth.get(each.key), precision),
        }


def _gather_notes(estimates: list[Estimate], named: bool) -> list[str]:
    said = defaultdict[str, list[str]](list)
    for each in estimates:
        if each.missed:
            said[each.missed].append(name_in_words(each))
    notes = [f"{list_some(names)}: " * named + text for text, names in said.items()]
    if len(notes) <= _MOST_NOTES:
        return notes
    return [
        notes[0],
        f"The JSON and the CSV hold {len(notes) - 1:,} more such notes, and every other figure.",
    ]


def _bracket(figure: Figure | None, scale: Scale, precision: float) -> str | None:
    if figure is None:
        return None
    return f"{scale.write(figure.value, precision)} ({scale.span(figure.ci_low, figure.ci_high, precision)})"


def name_in_words(estimate: Estimate) -> str:
    return estimate.name if estimate.period is None else f"{estimate.name} in period {estimate.period}"
