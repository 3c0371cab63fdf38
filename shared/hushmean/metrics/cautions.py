"""What a metric's reader should be told beside its figures."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta

from hushmean.metrics.results import CellResult
from hushmean.metrics.timeline import Period, is_prompt
from hushmean.metrics.turnout import Count, add_counts, check_arms
from hushmean.schema.estimate import Caution
from hushmean.schema.metric import Definition
from hushmean.schema.terms import Terms
from hushmean.strata.turnout import check_heard
from hushmean.wording import list_some

_RECENT = 2
_MENDED_BY_WAITING = ("few_reports", "withheld", "too_small", "no_ratio")


def explain_delay(spec: Terms, definition: Definition, count: Count) -> Caution:
    """Why there is no figure."""
    if count.reports:
        each = "" if definition.once else " in any period"
        reason = (
            f"too few reports{each}. There are {count.reports:,}, and min_reports is {spec.min_reports:,}."
        )
    elif count.started:
        reason = f"{count.started:,} started, and none has reported. {_say_when_due(definition)}"
    else:
        reason = (
            f"no start has been heard. Check that the app tracks {definition.start!r}, and that it ships the "
            "file that was applied. Only the devices that are drawn send a start."
        )
    return Caution(code="no_estimate", message=f"No estimate yet: {reason}")


def review_once(spec: Terms, definition: Definition, result: CellResult, now: datetime) -> list[Caution]:
    """Of a metric with no period. Starts whose window is still open are not missed yet."""
    total, window = result.total, definition.window
    if is_prompt(definition) or now >= definition.due_by(result.cell):
        due = total.started
    else:
        opened_by = now - timedelta(seconds=window if isinstance(window, int) else 0)
        due = sum(count for time, count in result.arrivals if time <= opened_by)
    own = [_name(each) if len(result.findings) > 1 else each for each in result.cautions]
    return [*filter(None, [_check_split(spec, result), check_heard(total.reports, due)]), *own]


def review_periods(spec: Terms, periods: Sequence[Period]) -> list[Caution]:
    used = [period for period in periods if any(period.result.total)]
    # Among many periods one fails by chance, and their sum would count the same users many times.
    uneven = (_check_split(spec, period.result) for period in used[: -_RECENT - 1 : -1])
    due = [period.result.total for period in used if not period.provisional]
    few_heard = (check_heard(count.reports, count.started) for count in (add_counts(due), *due[-1:]))
    found = [next(filter(None, checks), None) for checks in (uneven, few_heard)]
    return [*filter(None, found), *_gather(spec, used)]


def list_blind_spots(definition: Definition) -> list[Caution]:
    """What the metric's own definition leaves out."""
    cautions = []
    if definition.window is not None and not definition.once:
        message = (
            f"This measures each user's first {definition.start!r} of the {definition.span}, which can "
            "differ from later ones, as a cold load does."
        )
        cautions.append(Caution(code="first_start", message=message))
    if definition.window == "visit" and definition.event != definition.start:
        message = "A visit ends with its page, so what a user does on the next page does not count."
        cautions.append(Caution(code="visit_ends", message=message))
    return cautions


def _check_split(spec: Terms, result: CellResult) -> Caution | None:
    """A cell that nobody has asked about has no spec of its own yet."""
    if result.kind is None and len(result.counts) == spec.group_count:
        return check_arms(spec, result.counts)
    return result.uneven


def _gather(spec: Terms, periods: Sequence[Period]) -> list[Caution]:
    """The periods' own cautions, with those that are alike given once."""
    names = defaultdict[tuple[str, str], list[str]](list)
    has_figures = any(period.result.findings for period in periods)
    has_settled = any(period.result.findings and not period.provisional for period in periods)
    withheld = "withheld", f"Withheld for too few reports: min_reports is {spec.min_reports:,}."
    for period in periods:
        result, label = period.result, f"period {period.number}"
        if has_figures and result.total.reports and not (result.findings or period.provisional):
            names[withheld].append(label)
        for each in result.cautions:
            if not (has_settled and period.provisional and each.code in _MENDED_BY_WAITING):
                names[each.code, each.message] += [f"{name} in {label}" for name in each.names] or [label]
    return [_name(Caution(code=code, message=text, names=about)) for (code, text), about in names.items()]


def _name(caution: Caution) -> Caution:
    if not caution.names:
        return caution
    return caution.model_copy(update={"message": f"{list_some(caution.names)}: {caution.message}"})


def _say_when_due(definition: Definition) -> str:
    if definition.window is None:
        return f"A device reports when it is next online after the {definition.span} ends, in UTC."
    if definition.window == "visit":
        return "A device reports as its visit ends."
    if definition.window == 0:
        return "A device reports at its next sync."
    return "A device reports when it is next online after its window ends."
