"""Many trials' estimates, held against the truth."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from hushmean.schema.estimate import Estimate, EstimateDocument, Figure
from hushmean_cli.output.tables import Row
from hushmean_cli.output.true_trends import find_change, find_slopes
from hushmean_cli.output.units import Scale

Attempt = tuple[Estimate | Figure, float]
"""One trial's figure, and the truth that it aimed at."""


def score_estimates(
    documents: Sequence[EstimateDocument], truth: Mapping[str, float], scale: Scale
) -> tuple[list[Row], list[Row]]:
    """The rows for levels, and those for differences between arms."""
    by_name = defaultdict[str, dict[int | None, list[Estimate]]](lambda: defaultdict(list))
    for each in (each for document in documents for each in document.estimates if each.key in truth):
        by_name[each.name][each.period].append(each)
    levels, differences = list[Row](), list[Row]()
    for name, by_period in by_name.items():
        for period in sorted(by_period, key=lambda period: period or 0):
            estimates = by_period[period]
            is_difference, true = estimates[0].anytime_low is not None, truth[estimates[0].key]
            row: Row = {"name": name, "period": None if period is None else str(period)}
            row |= _score([(each, true) for each in estimates], scale.shift if is_difference else scale)
            change = None if period is None else find_change(truth, name, period)
            changes: list[Attempt] = [
                (e.change, change) for e in estimates if e.change and change is not None
            ]
            row["change's coverage"] = _cover(changes) if changes else None
            if is_difference:
                row |= _count_verdicts(estimates, true, len(documents))
            withheld = 1 - len(estimates) / len(documents)
            row["withheld"] = f"{withheld:.1%}" if withheld else None
            (differences if is_difference else levels).append(row)
    return levels, differences


def score_slopes(
    documents: Sequence[EstimateDocument], truth: Mapping[str, float], scale: Scale
) -> list[Row]:
    by_name = defaultdict[str, list[Attempt]](list)
    for document in (document for document in documents if document.slopes):
        true = find_slopes(truth, (each.key for each in document.estimates))
        for each in document.slopes:
            by_name[each.name].append((each, true[each.name]))
    return [{"slope of": name, **_score(attempts, scale.shift)} for name, attempts in by_name.items()]


def _score(attempts: Sequence[Attempt], scale: Scale) -> Row:
    errors = np.array([each.value - true for each, true in attempts])
    error, distance = float(np.sqrt(np.mean(errors**2))), scale.distance
    width = float(np.median([each.ci_high - each.ci_low for each, _ in attempts]))
    precision = error or width
    return {
        scale.head("truth"): scale.write(float(np.median([true for _, true in attempts])), precision),
        distance.head("rms error"): distance.write(error, precision),
        "bias": distance.write(errors.mean(), precision),
        "median width": distance.write(width, precision),
        "coverage": _cover(attempts),
    }


def _cover(attempts: Sequence[Attempt]) -> str:
    return f"{np.mean([each.ci_low <= true <= each.ci_high for each, true in attempts]):.1%}"


def _count_verdicts(differences: Sequence[Estimate], true: float, trials: int) -> Row:
    """A trial that withheld the difference did not find it."""
    verdicts = [each.verdict for each in differences if each.verdict]
    codes = Counter(each.code for each in verdicts)
    wrong = codes["lower"] * (true > 0) + codes["higher"] * (true < 0)
    capped_only = codes["capped_higher"] + codes["capped_lower"]
    return {
        "found": f"{(codes['higher'] + codes['lower']) / trials:.1%}",
        "found at any look": f"{sum(each.may_stop for each in verdicts) / trials:.1%}",
        "wrong sign": f"{wrong / trials:.1%}" if wrong else None,
        "capped only": f"{capped_only / trials:.1%}" if capped_only else None,
    }
