"""A test's arms, each against the baseline: the difference of their means, and of their capped means."""

import math
from typing import Any

from hushmean.inference.contrast import contrast_means
from hushmean.inference.finding import Finding, figures
from hushmean.inference.fit import Band, combine, normal_reach
from hushmean.inference.limits import clip_figure
from hushmean.inference.reading import Reading
from hushmean.inference.relative import relate
from hushmean.schema.estimate import Capped, Estimate
from hushmean.schema.terms import Terms
from hushmean.strata.verdict import Hurdles, judge, name_side
from hushmean.wording import rounded

_LOOKS_FROM = 1 / 16
"""Of the planned reports. This makes the anytime interval tightest at about half of them."""
_NO_RATIO = "The baseline cannot be told from zero, so there is no relative difference."
_MANY_ARMS = (
    "This stands out by itself, but not among {count} comparisons, where one often does by chance. "
    "Do not call it a winner yet."
)


def compare_arms(reading: Reading, by_name: dict[str, dict[str, Finding]]) -> list[Finding]:
    """`by_name` has each figure's findings by arm."""
    baseline = reading.spec.baseline or ""
    return [
        _compare(
            reading,
            difference_name(name, group, len(by_name) > 1),
            group,
            (arm, arms[baseline]),
            comparisons=(reading.spec.group_count - 1) * len(by_name),
            planned=_plan_reports(reading.spec, group) / len(reading.counts),
        )
        for name, arms in by_name.items()
        if baseline in arms
        for group, arm in arms.items()
        if group != baseline
    ]


def difference_name(column: str, group: str, among_several: bool) -> str:
    return f"{column} " * among_several + f"difference[{group}]"


def allow_for(comparisons: float, level: float) -> float:
    """The level for each of several comparisons, so that all hold together at `level` (Bonferroni)."""
    return 1 - (1 - level) / comparisons


def _compare(
    reading: Reading, name: str, group: str, pair: tuple[Finding, Finding], comparisons: int, planned: float
) -> Finding:
    (arm, baseline), spec, level = pair, reading.spec, reading.level
    reports = (arm.estimate.reports or 0) + (baseline.estimate.reports or 0)
    stretch = _anytime_reach(reports / planned, level) / normal_reach(level)
    # Whoever stops a series at its first clear period has had a try in each.
    tries = comparisons * (spec.periods or 1)
    hurdles = Hurdles(
        once=normal_reach(allow_for(comparisons, level)) / normal_reach(level),
        anytime=_anytime_reach(reports / planned, allow_for(tries, level)) / normal_reach(level),
    )
    whole, span = _subtract(arm, baseline), arm.span if spec.bounds else 1
    fields = _describe(whole, arm.own, baseline.own, stretch, span)
    capped, caps = None, arm.estimate.capped
    if caps and arm.capped and baseline.capped:
        capped = combine([arm.capped, baseline.capped], [1, -1])
        described = _describe(capped, arm.capped, baseline.capped, stretch, caps.high - caps.low)
        fields["capped"] = Capped(low=caps.low, high=caps.high, **described)
    verdict = judge(group, spec.baseline or "", whole, capped, hurdles)
    if fields["relative"] is None:
        reading.warn("no_ratio", _NO_RATIO)
    if name_side(whole, 1) and not name_side(whole, hurdles.once):
        reading.warn("many_arms", _MANY_ARMS.format(count=comparisons), name)
    estimate = Estimate(
        name=name,
        std_error=whole.std_error,
        group=group,
        reports=reports,
        verdict=verdict,
        missed=_describe_missed(arm, span),
        **fields,
        **_limit_freely(arm, baseline, span),
    )
    return Finding(estimate, whole)


def _subtract(arm: Finding, baseline: Finding) -> Band:
    ours, theirs = (each.capping and each.capping.measured for each in (arm, baseline))
    if ours and theirs and len(ours.means) > 1:
        return contrast_means(ours, theirs, arm.own.level)
    return combine([arm.own, baseline.own], [1, -1])


def _describe(difference: Band, arm: Band, baseline: Band, stretch: float, span: float) -> dict[str, Any]:
    always = figures(difference.stretched(stretch), (-span, span))
    return figures(difference, (-span, span)) | {
        "anytime_low": always["ci_low"],
        "anytime_high": always["ci_high"],
        "relative": relate(difference, arm, baseline, stretch),
    }


def _limit_freely(arm: Finding, baseline: Finding, span: float) -> dict[str, Any]:
    """One arm's floor less the other's ceiling, which holds for any data."""
    if not (arm.capping and baseline.capping):
        return {}
    lows = zip(arm.capping.floors, baseline.capping.ceilings, strict=True)
    highs = zip(arm.capping.ceilings, baseline.capping.floors, strict=True)
    low, high = sorted(
        (max(combine(e, [1, -1]).low for e in lows), min(combine(e, [1, -1]).high for e in highs))
    )
    _, low, high = clip_figure((low + high) / 2, low, high, (-span, span))
    return {"assumption_free_low": low, "assumption_free_high": high}


def _describe_missed(arm: Finding, span: float) -> str | None:
    if not (caps := arm.estimate.capped):
        return arm.estimate.missed
    if caps.high - caps.low >= span:
        return None
    low, high = (rounded(cap, (caps.high - caps.low) / 10) for cap in (caps.low, caps.high))
    return (
        f"The capped difference counts no user as below {low} or above {high}. The difference itself counts "
        "all, and assumes that users thin out beyond those unless the reports show otherwise."
    )


def _plan_reports(spec: Terms, group: str) -> float:
    """Of this arm and the baseline together, in one period.

    Any number gives valid anytime limits, as long as it does not move as reports come.
    """
    split = dict(zip(spec.groups or (), spec.split or (1,) * spec.group_count, strict=True))
    share = (split[group] + split[spec.baseline or ""]) / sum(split.values())
    return share * spec.expected_reporters / (spec.periods or 1)


def _anytime_reach(progress: float, level: float) -> float:
    """A confidence sequence's half-width in standard errors: Robbins's normal mixture, as in
    Waudby-Smith, Wu and Ramdas 2023."""
    time = max(progress, 1e-12) / _LOOKS_FROM
    return math.sqrt((1 + 1 / time) * math.log((1 + time) / max(1 - level, 1e-100) ** 2))
