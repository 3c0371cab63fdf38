"""Whether those who answered can stand for everyone, judged from counts alone."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.special import betainc

from hushmean.schema.estimate import Caution, Estimate, Verdict
from hushmean.schema.terms import Terms
from hushmean.wording import list_some

BY_CHANCE = 0.001
"""How often sound counts may fail one of these tests."""
UNEVEN_ARMS = "No verdict: the arms' counts do not fit the split, so their users may differ in other ways."
_ENOUGH_HEARD = 0.8


def check_split(spec: Terms, counts: Sequence[int], what: str = "reports") -> Caution | None:
    """Tests each arm's count, exactly, against its share of `split`."""
    if not (spec.baseline and spec.groups):
        return None
    ratios, total = np.array(spec.split or [1] * len(counts), dtype=np.float64), sum(counts)
    chances = [
        min(_at_most(count, total, share), _at_most(total - count, total, 1 - share))
        for count, share in zip(counts, (ratios / ratios.sum()).tolist(), strict=True)
    ]
    tails = 2 if len(counts) == 2 else 2 * len(counts)  # One of two arms is short when the other is over.
    if min(chances) * tails >= BY_CHANCE:
        return None
    worst_first = sorted(range(len(counts)), key=lambda arm: round(chances[arm], 12))
    arms = list_some([f"{counts[arm]:,} in {spec.groups[arm]}" for arm in worst_first])
    split = f"a split of {':'.join(f'{each:g}' for each in spec.split)}" if spec.split else "an even split"
    return Caution(
        code="sample_ratio",
        message=f"The arms' {what} do not fit {split}: {arms}. Users are being assigned or lost unevenly, "
        "which can make a false winner. Find the cause, or set split if it is meant.",
        names=[arm for arm, each in zip(spec.groups, chances, strict=True) if each * tails < BY_CHANCE],
    )


def check_heard(heard: int, started: int) -> Caution | None:
    if _at_most(heard, started, _ENOUGH_HEARD) >= BY_CHANCE:
        return None
    return _warn_few_heard(f"Only {heard / started:.0%} of the {started:,} who started have reported.")


def check_waiters(heard: int, round1: int, waiters_each: float) -> Caution | None:
    """For each device that answered round 1, `waiters_each` were told to wait, on average."""
    expected = _ENOUGH_HEARD * waiters_each
    if _at_most(heard, heard + round1, expected / (1 + expected)) >= BY_CHANCE:
        return None
    waited = round1 * waiters_each
    return _warn_few_heard(
        f"Only about {heard / waited:.0%} of the devices that waited for round 2 have reported."
    )


def withhold_verdicts(estimates: Iterable[Estimate], why: str) -> list[Estimate]:
    none = Verdict(code="unclear", may_stop=False, message=why)
    return [each.model_copy(update={"verdict": none}) if each.verdict else each for each in estimates]


def _warn_few_heard(finding: str) -> Caution:
    return Caution(
        code="few_heard",
        message=f"{finding} The figures describe those who came back, who are often the heavier users.",
    )


def _at_most(count: int, trials: int, chance: float) -> float:
    """The binomial distribution function."""
    return 1.0 if count >= trials else float(betainc(trials - count, count + 1, 1 - chance))
