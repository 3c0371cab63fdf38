"""How often late, lost and unevenly assigned users mislead, and how often a caution says so.

    python -m benchmarks.turnout [--trials N]

Exits with 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.report import Target, print_markdown, print_targets
from hushmean.mechanisms.seeded import SeededSource
from hushmean.schema.estimate import EstimateDocument, Figure
from tests.support.builders import sketch_trials
from tests.support.turnout import SHARE, late_by, list_codes, read_arms, read_flat_series, read_visitors

_A_DAY = late_by(1)
_SERIES: dict[str, dict[str, Any]] = {
    "weeks, light users a day late": {"delay": _A_DAY},
    "the same, closed as it is read": {"delay": _A_DAY, "closed": True},
    "the same for a mean, open": {"delay": _A_DAY, "kind": "mean", "bounds": [-10, 10]},
    "weeks, 5 days late on average": {"delay": lambda random, users: random.exponential(5, users)},
    "days, 3 days late": {"delay": late_by(3), "period": "day"},
}


def _misleads(figure: Figure | Any) -> bool:
    return bool(figure and not figure.ci_low <= 0 <= figure.ci_high)


def _judge_series(document: EstimateDocument) -> tuple[bool, bool]:
    """Of the headline's change, and of the slope."""
    changes = [each.change for each in document.estimates if each.change]
    return _misleads(changes and changes[-1]), _misleads(document.slopes and document.slopes[0])


def measure_series(trials: int) -> list[Target]:
    """Each trial is read once, from the fourth period on until two after the last, on one of seven days."""
    rows, targets, source = [], [], SeededSource(0)
    for name, case in _SERIES.items():
        is_daily, is_slow = case.get("period") == "day", "kind" in case
        count = trials // 7 if is_slow else trials
        days = [[4 + day if is_daily else 7 * (4 + n % 7) + day for n in range(count)] for day in range(7)]
        wrong = 100 * np.array(
            [[_judge_series(read_flat_series(source, day + 0.5, **case)) for day in each] for each in days]
        )
        by_day = wrong.max(axis=2).mean(axis=1)
        rows.append([name, *(f"{each:.1f}" for each in (*wrong.mean(axis=(0, 1)), by_day.mean()))])
        days_judged, measured = ("all days", by_day.mean()) if is_slow else ("the worst day", by_day.max())
        targets.append(Target(f"{name}: a false change or slope on {days_judged}, %", measured, most=8))
    print_markdown(["% of all readings", "false change", "false slope", "either"], rows)
    return targets


def measure_cautions(trials: int) -> list[Target]:
    source = SeededSource(1)

    def rate(code: str, read: Callable[..., EstimateDocument], *arguments: Any, **fields: Any) -> float:
        return (
            100 * sum(code in list_codes(read(source, *arguments, **fields)) for _ in range(trials)) / trials
        )

    series = {"delay": _A_DAY, "kind": "mean", "bounds": [-10, 10], "each": 500}
    return [
        Target("sample_ratio at 1,500 and 900, %", rate("sample_ratio", read_arms, 2400, [15, 9]), least=95),
        Target("sample_ratio, even arms, %", rate("sample_ratio", read_arms, 2400, [1, 1]), most=2),
        Target(
            "sample_ratio, 99:1 as declared, %",
            rate("sample_ratio", read_arms, 900, [99, 1], split=[99, 1]),
            most=2,
        ),
        *(
            Target(
                f"few_heard, 80% of {users:,} come once, %",
                rate("few_heard", read_visitors, users, 0.8),
                least=95,
            )
            for users in (2000, 20_000)
        ),
        Target("few_heard, all come back, %", rate("few_heard", read_visitors, 2000, 0), most=2),
        Target("few_heard, 10% come once, %", rate("few_heard", read_visitors, 2000, 0.1), most=2),
        Target("few_heard, a sound series, %", rate("few_heard", read_flat_series, 17.5, **series), most=2),
    ]


def measure_rare_share(trials: int) -> list[Target]:
    documents = sketch_trials(1.0 * (np.arange(200) == 0), 5 * trials, **SHARE, expected_users=2000)
    lows, highs = np.array([(each.estimates[0].ci_low, each.estimates[0].ci_high) for each in documents]).T
    return [
        Target(
            "a share of 0.5%: covered, %", 100 * float(np.mean((lows <= 0.005) & (highs >= 0.005))), least=93
        ),
        Target("a share of 0.5%: intervals of no width", int(np.sum(lows == highs)), most=0),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=350)
    trials = parser.parse_args().trials
    # A series is judged by the worst of seven days, which needs more trials to be steady.
    return print_targets(
        [*measure_series(2 * trials), *measure_cautions(trials), *measure_rare_share(trials)]
    )


if __name__ == "__main__":
    sys.exit(main())
