"""All that can be said of a file of metrics with no server."""

from datetime import date

from pydantic import Field

from hushmean.metrics.advice import list_cautions, list_events, list_notes
from hushmean.metrics.declaration import Budget, MetricsFile
from hushmean.protocol.spec import StudySpec
from hushmean.schema.estimate import Caution
from hushmean.schema.fields import Document
from hushmean.schema.metric import CERTAIN, Definition
from hushmean.simulation.outlook import Outlook, find_current_chances, look_ahead
from hushmean.wording import list_some


class Rejection(Document):
    valid: bool = False
    mistakes: tuple[str, ...]


class MetricReview(Document):
    definition: Definition
    spec: StudySpec = Field(exclude=True)
    kind: str
    chance: float = Field(description="That a device is drawn for the current period.")
    outlook: Outlook | None


class Review(Document):
    valid: bool = True
    budget: Budget
    yearly_epsilon: float
    users: int | None
    public_events: dict[str, list[str]] = Field(description="Each start, with the groups that go with it.")
    private_events: list[str]
    metrics: dict[str, MetricReview]
    cautions: list[Caution]
    notes: list[Caution]


def review_file(file: MetricsFile, users: int | None, today: date) -> Review:
    metrics, starts = {}, dict[str, list[str]]()
    for name, chance in find_current_chances(file, today).items():
        spec, start = file.to_spec(name), file.metrics[name].start
        metrics[name] = MetricReview(
            definition=file.define(name),
            spec=spec,
            kind=spec.kind,
            chance=chance / CERTAIN,
            outlook=look_ahead(spec, chance, users) if users else None,
        )
        starts[start] = list(dict.fromkeys([*starts.get(start, ()), *(spec.groups or ())]))
    events = dict.fromkeys(event for metric in file.metrics.values() for event in list_events(metric))
    return Review(
        budget=file.budget,
        yearly_epsilon=file.budget.yearly_epsilon,
        users=users,
        public_events=starts,
        private_events=[event for event in events if event not in starts],
        metrics=metrics,
        cautions=[*list_cautions(file), *_warn_of_width(metrics)],
        notes=list_notes(file),
    )


def _warn_of_width(metrics: dict[str, MetricReview]) -> list[Caution]:
    names = [name for name, each in metrics.items() if each.outlook and each.outlook.too_wide]
    if not names:
        return []
    message = (
        f"{list_some(names)}: The intervals will be too wide to use. Try a longer period, fewer groups or a "
        "larger epsilon."
    )
    if any(metrics[name].chance < 1 for name in names):
        message += (
            " To raise the chance, set a higher weight, or more reports in the budget, or drop a metric."
        )
    return [Caution(code="too_wide", message=message, names=names)]
