"""When the sentence on what an estimate could have missed is worth a reader's time."""

from collections.abc import Sequence

from hushmean.schema.estimate import Estimate

_OF_ITS_SIZE = 0.25


def mark_missed(estimates: Sequence[Estimate]) -> list[Estimate]:
    is_test = any(each.anytime_low is not None for each in estimates)
    return [
        each.model_copy(update={"missed_matters": True}) if each.missed and _matters(each, is_test) else each
        for each in estimates
    ]


def _matters(each: Estimate, is_test: bool) -> bool:
    """A test is read by its verdicts, and any other figure by its interval and its rough size."""
    if is_test:
        return bool(each.verdict and each.verdict.code.startswith("capped"))
    if each.assumption_free_low is None or each.assumption_free_high is None:
        return True  # Nothing limits it.
    unseen = max(each.ci_low - each.assumption_free_low, each.assumption_free_high - each.ci_high)
    return unseen > max(each.ci_high - each.ci_low, _OF_ITS_SIZE * abs(each.value))
