"""What is said under an estimate's tables: the verdicts, and what the figures could have missed."""

from collections import defaultdict
from collections.abc import Iterable

from hushmean.schema.estimate import Estimate, EstimateDocument
from hushmean.wording import list_some

_MOST_NOTES = 3


def find_latest(document: EstimateDocument) -> list[Estimate]:
    """Of each name: in a series, its last settled period, or its last if none has settled."""
    filling = {each.period for each in document.periods if each.provisional}
    latest = {each.name: each for each in document.estimates}
    settled = {each.name: each for each in document.estimates if each.period not in filling}
    return list((latest | settled).values())


def list_verdicts(document: EstimateDocument) -> list[str]:
    judged = [(each, each.verdict.message) for each in find_latest(document) if each.verdict]
    # A verdict names its arms, but not its period, column or step.
    is_plain = all(each.period is None and each.name.startswith("difference[") for each, _ in judged)
    return _say_once(judged, named=not is_plain)


def list_notes(document: EstimateDocument, every: bool = False) -> list[str]:
    """Unless `every`, only those that could change the reading, and only one of many."""
    noted = [(each, each.missed) for each in find_latest(document) if each.missed]
    notes = _say_once(
        (pair for pair in noted if every or pair[0].missed_matters), len(document.estimates) > 1
    )
    if every or len(notes) <= _MOST_NOTES:
        return notes
    return [notes[0], f"There are {len(notes) - 1:,} more such notes: see hushmean estimate --all-notes."]


def name_in_words(estimate: Estimate) -> str:
    return estimate.name if estimate.period is None else f"{estimate.name} in period {estimate.period}"


def _say_once(sentences: Iterable[tuple[Estimate, str]], named: bool) -> list[str]:
    said = defaultdict[str, list[str]](list)
    for each, text in sentences:
        said[text].append(name_in_words(each))
    return [f"{list_some(names)}: " * named + text for text, names in said.items()]
