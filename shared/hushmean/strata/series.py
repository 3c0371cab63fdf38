"""A series: each period by itself, its change from the one before, and the slope through all."""

from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hushmean.inference.finding import Finding, figures
from hushmean.inference.fit import Band, combine, normal_reach
from hushmean.inference.reading import Reading
from hushmean.schema.estimate import Estimate, Figure
from hushmean.strata.arms import allow_for
from hushmean.strata.groups import read_groups
from hushmean.strata.parts import read_part
from hushmean.strata.provisional import STILL_FILLING
from hushmean.strata.sharing import SharedTails
from hushmean.strata.turnout import withhold_verdicts

_SLOPES_MISSES = 1 / 3
"""People take either a change or the slope to show a move, so the two share the misses that a level allows.
The slope is the more precise, and gets the smaller part."""


def read_series(reading: Reading, provisional: Container[int]) -> tuple[list[Estimate], list[Estimate]]:
    """The periods' estimates, and a slope for each name."""
    spec, periods, groups = reading.spec, reading.spec.periods or 1, reading.spec.group_count
    parts = {
        period: part
        for period in range(periods)
        if max(
            (part := reading.narrow(period * groups, groups, periods * groups, f" in period {period}")).counts
        )
    }
    fit_mean = SharedTails(reading).fit if len(parts) > 1 else reading.fit_mean
    findings = {period: read_period(replace(part, fit_mean=fit_mean)) for period, part in parts.items()}
    for period in (period for period, found in findings.items() if not found):
        reading.warn(
            "withheld",
            f"Withheld for too few reports: min_reports is {spec.min_reports:,}.",
            f"period {period}",
        )
    return link_periods(findings, provisional)


def link_periods(
    findings: Mapping[int, Sequence[Finding]], provisional: Container[int]
) -> tuple[list[Estimate], list[Estimate]]:
    """Each finding with its period and its change, and a slope for each name, from settled periods alone."""
    estimates, by_name = [], defaultdict[str, dict[int, Finding]](dict)
    for period in sorted(findings):
        if period in provisional:
            filling = (each.marked(period=period).estimate for each in findings[period])
            estimates += withhold_verdicts(filling, STILL_FILLING)
            continue
        for finding in findings[period]:
            earlier = by_name[finding.estimate.name]
            change = earlier.get(period - 1) and combine([finding.own, earlier[period - 1].own], [1, -1])
            # A shrunk period's error already allows for more than its noise, and is small on a flat series.
            if change and not finding.unshrunk:
                change = _allow(change, 1 - _SLOPES_MISSES)
            earlier[period] = finding
            estimates.append(
                finding.marked(period=period, change=change and Figure(**figures(change))).estimate
            )
    return estimates, [_fit_slope(series) for series in by_name.values() if len(series) > 1]


def read_period(part: Reading) -> list[Finding]:
    if not part.spec.groups:
        return read_part(part)
    if min(part.counts) < part.spec.min_reports:
        return []
    return [each.marked(reports=each.estimate.reports or sum(part.counts)) for each in read_groups(part)]


def _fit_slope(series: dict[int, Finding]) -> Estimate:
    """Of the least-squares line through the settled periods, each counting once."""
    offsets = np.array(list(series)) - np.mean(list(series))
    band = combine(
        [each.unshrunk or each.own for each in series.values()], (offsets / (offsets @ offsets)).tolist()
    )
    band = _allow(band, _SLOPES_MISSES)
    first = next(iter(series.values())).estimate
    return Estimate(name=first.name, group=first.group, std_error=band.std_error, **figures(band))


def _allow(band: Band, misses: float) -> Band:
    """Widened to miss only this part as often."""
    return band.stretched(normal_reach(allow_for(1 / misses, band.level)) / normal_reach(band.level))
