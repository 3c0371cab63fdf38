"""What applying a file changed, in words."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from functools import cache
from typing import NamedTuple

from hushmean.metrics.chances import find_chances, offer_chances
from hushmean.metrics.declaration import Budget, Metric
from hushmean.protocol.applied import Action, Applied, MetricChange
from hushmean.schema.calendar import first_day
from hushmean.schema.estimate import Caution
from hushmean.schema.metric import CERTAIN
from hushmean.wording import list_some
from hushmean_server.cautions import warn_of_reuse
from hushmean_server.metrics.schedule import find_chance, find_current
from hushmean_server.storage import metric_files
from hushmean_server.storage.metric_files import Texts
from hushmean_server.storage.studies import StudyRow

_AT_ONCE = {"title", "unit", "public", "weight"}
_NEARLY = 0.99


class Side(NamedTuple):
    """The server's metrics, before or after."""

    rows: dict[str, StudyRow]
    files: Texts

    @property
    def budget(self) -> Budget | None:
        return metric_files.parse(self.files)[-1].budget if self.files else None

    @property
    def live(self) -> dict[str, StudyRow]:
        return {name: row for name, row in self.rows.items() if row.state != "closed"}


def give_account(before: Side, after: Side, reused: Sequence[str], retire: bool, now: datetime) -> Applied:
    names = sorted(before.live.keys() | after.live.keys())
    changes = [_describe(name, before, after, now) for name in names]
    cautions = [*_warn_of_silence(changes), *_warn_of_lower_chances(after, now), *warn_of_reuse(reused)]
    budget, is_changed = after.budget, before.files != after.files
    return Applied(
        changed=is_changed,
        dry_run=False,
        metrics=changes,
        budget=_word_budget(budget) if budget and budget != before.budget else None,
        earlier_files=len(after.files) - 1,
        retired_files=max(0, len(before.files) - 1) if retire else 0,
        warnings=[caution.message for caution in cautions],
        cautions=cautions,
    )


def _word_budget(budget: Budget) -> str:
    reports = f"{budget.reports:,} report{'s' * (budget.reports > 1)}"
    return (
        f"A device sends at most {reports} a {budget.per}, at ε = {budget.epsilon:g} each: up to "
        f"ε = {budget.yearly_epsilon:g} a year."
    )


def _describe(name: str, before: Side, after: Side, now: datetime) -> MetricChange:
    old, new = before.rows.get(name), after.rows[name]
    standing, definition = new.standing, new.standing.definition
    fields, chances = _list_changed(old, new) if old else [], _find_chances(new, after.files, now)
    ends = definition.end_of(find_current(new, now))
    takes_effect: date | None = None
    action: Action
    if new.state == "closed":
        action, message = "removed", "Devices stop at once. Its history stays, and it may come back."
    elif old is None:
        action, message = "created", "Devices can start at once."
        if definition.window not in (0, "visit"):
            due = now + timedelta(seconds=definition.window) if isinstance(definition.window, int) else ends
            message += f" Reports come from {due:%Y-%m-%d}."
    elif old.standing.number != standing.number:
        verb = "starts" if standing.number > len(old.standing.revisions) else "resumes"
        action, message = (
            "revised",
            f"Revision {standing.number} {verb} at once, for the new {list_some(fields)}.",
        )
    elif old.state == "closed":
        action, message = "restored", "It carries on from its history at once."
    elif fields:
        later = [field for field in fields if field not in _AT_ONCE and not definition.once]
        at_once = [field for field in fields if field not in later]
        takes_effect = ends.date() if later else None
        times = [(at_once, "at once"), (later, f"from {takes_effect}")]
        action = "changed"
        message = f"New {', and '.join(f'{list_some(some)} {when}' for some, when in times if some)}."
    elif chances != _find_chances(old, before.files, now):
        action, message = "changed", "Its share of the budget changes."
    else:
        action, message = "unchanged", "As it was."
    return MetricChange(
        name=name,
        action=action,
        revision=standing.number,
        fields=fields,
        takes_effect=takes_effect,
        message=message,
        **chances,
    )


def _find_chances(row: StudyRow, files: Texts, now: datetime) -> dict[str, float]:
    if row.state == "closed":
        return {}
    cell = find_current(row, now)
    days = {"chance": cell, "next_chance": first_day(row.standing.definition.span, cell, 1)}
    return {field: find_chance(row, files, day) / CERTAIN for field, day in days.items()}


def _list_changed(old: StudyRow, new: StudyRow) -> list[str]:
    was, now = old.standing.revision, new.standing.revision
    fields = [
        name for name in Metric.model_fields if getattr(was.declared, name) != getattr(now.declared, name)
    ]
    if was.definition.epsilon != now.definition.epsilon:
        fields.append("budget.epsilon")
    if was.definition.span != now.definition.span and "period" not in fields:
        fields.append("budget.per")
    return fields


def _warn_of_silence(changes: Sequence[MetricChange]) -> Iterator[Caution]:
    if names := [change.name for change in changes if change.action == "revised"]:
        message = f"Older apps fall silent on {list_some(names)} until they ship this file."
        yield Caution(code="older_apps_silent", message=message, names=names)


def _warn_of_lower_chances(side: Side, now: datetime) -> Iterator[Caution]:
    """Of the current cell or the next, against what the file would give by itself."""
    files = metric_files.parse(side.files)
    per, no_cells = files[-1].budget.per, dict.fromkeys(files[-1].metrics, 0)
    alone = cache(lambda begins: find_chances(files[-1], begins))
    together = cache(lambda begins: offer_chances(files, begins, no_cells, 0))
    by_files: dict[str, str] = {}
    by_spending: dict[str, str] = {}
    recovers = date.min
    for name, row in side.live.items():
        span = row.standing.definition.span
        current = find_current(row, now)
        for cell in (first_day(span, current, 1), current):
            begins, chance = first_day(per, cell), find_chance(row, side.files, cell)
            if together(begins)[name] < alone(begins)[name]:
                by_files[name] = _word_fall(name, together(begins)[name], alone(begins)[name])
            if chance < together(begins)[name] * _NEARLY:
                by_spending[name] = _word_fall(name, chance, together(begins)[name])
                recovers = max(recovers, first_day(per, cell, 1))
    if by_files:
        message = (
            "Apps that hold an earlier file lower the chance of being drawn for "
            f"{list_some([*by_files.values()])}. Once few run them, apply again with --retire."
        )
        yield Caution(code="earlier_files", message=message, names=[*by_files])
    if by_spending:
        message = (
            f"Devices have already been drawn on this {per}'s budget, which lowers the chance for "
            f"{list_some([*by_spending.values()])}. Cells that begin from {recovers} are not affected."
        )
        yield Caution(code="budget_spent", message=message, names=[*by_spending])


def _word_fall(name: str, chance: int, full: int) -> str:
    return f"{name} ({chance / CERTAIN:.1%}, not {full / CERTAIN:.1%})"
