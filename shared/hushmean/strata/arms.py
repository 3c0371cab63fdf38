"""A test's arms, each against the baseline.

Capped means are compared, with the same caps for all, so equal arms differ by zero whatever their tails.
"""

import math

from hushmean.inference.finding import Finding, figures
from hushmean.inference.fit import Band, combine, normal_reach
from hushmean.inference.reading import Reading
from hushmean.schema.estimate import Capped, Estimate, Relative
from hushmean.wording import rounded

_LOOKS_FROM = 1 / 16
"""Of the expected reports. This makes the anytime interval tightest at about half of them."""
_CAPS_MATTER = (
    "The arms also differ beyond the caps, which this difference leaves out. Compare their own means too."
)
_PAST_CAPS = (
    "An arm's mean is beyond the caps, so this difference misses much of it. Compare their own means."
)
_NO_RATIO = "The baseline cannot be told from zero, so there is no relative difference."


def compare_arms(reading: Reading, by_name: dict[str, dict[str, Finding]]) -> list[Finding]:
    baseline = reading.spec.baseline or ""
    return [
        _compare(reading, difference_name(name, group, len(by_name) > 1), group, arm, arms[baseline])
        for name, arms in by_name.items()
        if baseline in arms
        for group, arm in arms.items()
        if group != baseline
    ]


def difference_name(column: str, group: str, among_several: bool) -> str:
    return f"{column} " * among_several + f"difference[{group}]"


def _compare(reading: Reading, name: str, group: str, arm: Finding, baseline: Finding) -> Finding:
    assert arm.capped and baseline.capped
    spec, band = reading.spec, combine([arm.capped, baseline.capped], [1, -1])
    reports = (arm.estimate.reports or 0) + (baseline.estimate.reports or 0)
    parts = spec.group_count * (spec.periods or 1) * len(reading.counts)
    stretch = _anytime_stretch(reports / (2 * spec.expected_reporters / parts), reading.level)
    relative = _relate(arm.capped, baseline.capped, stretch)
    if relative is None:
        reading.warn("no_ratio", _NO_RATIO)
    uncapped = combine([arm.own, baseline.own], [1, -1])
    caps, missed = arm.estimate.capped, None
    if uncapped.low > band.high or uncapped.high < band.low:
        reading.warn("caps_matter", _CAPS_MATTER, name)
    elif caps and any(each.own.low > caps.high or each.own.high < caps.low for each in (arm, baseline)):
        reading.warn("caps_matter", _PAST_CAPS, name)
    if caps and (caps.low, caps.high) not in spec.spread_bounds(1):
        low, high = (rounded(cap, (caps.high - caps.low) / 10) for cap in (caps.low, caps.high))
        missed = f"Values are capped at {low} and {high}, so a difference beyond those does not count."
    within = _find_limits(caps, is_share=not spec.bounds)
    once = figures(band, within)
    always = figures(band.widened(stretch * band.below, stretch * band.above), within)
    estimate = Estimate(
        name=name,
        std_error=band.std_error,
        **once,
        group=group,
        reports=reports,
        anytime_low=always["ci_low"],
        anytime_high=always["ci_high"],
        relative=relative,
        capped=caps and Capped(low=caps.low, high=caps.high, **once),
        missed=missed,
    )
    return Finding(estimate, band)


def _find_limits(caps: Capped | None, is_share: bool) -> tuple[float, float]:
    """Of a difference. The paper's method states no caps, and its figures are not clipped."""
    if caps:
        return caps.low - caps.high, caps.high - caps.low
    return (-1, 1) if is_share else (-math.inf, math.inf)


def _anytime_stretch(progress: float, level: float) -> float:
    """How much wider a confidence sequence is than one look: Robbins's normal mixture, as in
    Waudby-Smith, Wu and Ramdas 2023."""
    time = progress / _LOOKS_FROM
    return math.sqrt((1 + 1 / time) * math.log((1 + time) / (1 - level) ** 2)) / normal_reach(level)


def _relate(arm: Band, baseline: Band, stretch: float) -> Relative | None:
    if (once := _fieller(arm, baseline, 1)) is None:
        return None
    low, high = _fieller(arm, baseline, stretch) or (None, None)
    value = (arm.value - baseline.value) / abs(baseline.value)
    return Relative(value=value, ci_low=once[0], ci_high=once[1], anytime_low=low, anytime_high=high)


def _fieller(arm: Band, baseline: Band, stretch: float) -> list[float] | None:
    """Limits on the difference over the baseline's size, if that is clear of zero."""
    top, bottom = (
        (arm.above * stretch / baseline.value if baseline.value else math.inf),
        baseline.above * stretch,
    )
    if bottom >= abs(baseline.value):
        return None
    ratio, doubt = arm.value / baseline.value, (bottom / baseline.value) ** 2
    reach = math.sqrt(top**2 * (1 - doubt) + ratio**2 * doubt)
    return sorted(
        math.copysign(1, baseline.value) * ((ratio + side * reach) / (1 - doubt) - 1) for side in (-1, 1)
    )
