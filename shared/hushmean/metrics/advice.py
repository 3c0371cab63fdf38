"""Metrics that are valid and would still mislead, or reveal more than their author may think."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator

from hushmean.metrics.declaration import Metric, MetricsFile
from hushmean.schema.estimate import Caution
from hushmean.wording import list_some

_WEAK_EPSILON = 8
"""Past this, a yes or no is flipped less than once in 3,000."""
_ALWAYS_YES = (
    'This is always 100%, since only users with "{start}" count. Keep that as the event, and start from one '
    'that every user has, such as "launch".'
)
_ALWAYS_ABSENT = (
    'This is always {value}, since its window ends with "{start}", before any other event. Lengthen the '
    'window, such as to "30m" or "visit".'
)
_ALWAYS_ONE = (
    'This is always 1, since its window ends with the first "{start}". Lengthen the window, or leave it out '
    "and set a period."
)
_OUTSIDE_BOUNDS = 'A user with no "{event}" is {value:g}, which is outside the bounds. Widen them.'
_PUBLIC_EVENT = (
    'Whether "{event}" happened is private here, but it is the start of {others}, so the server sees who had '
    "it. To hide that, start from an event that every user has."
)
_NOTES = {
    "first_start": "Only a user's first start, in each period if there is one, opens a window. For a load "
    "time, that is the cold one.",
    "visit": "A visit ends with its page, and misses an event on the next. Its report's time shows how long "
    "it was.",
    "must_return": "A device reports once its window or period is over, so a user who never comes back is "
    "not heard.",
    "times_online": "If the app goes online at each start, as at a launch or a page view, the count is only "
    "partly hidden.",
}


def list_cautions(file: MetricsFile) -> list[Caution]:
    """What is probably a mistake."""
    cautions = [
        Caution(code=code, message=f"{name}: {text}", names=[name])
        for name, metric in file.metrics.items()
        for code, text in (*_check_value(metric, file.define(name).window), *_check_privacy(metric, file))
    ]
    return [*cautions, *(Caution(code=code, message=text) for code, text in _check_file(file))]


def list_notes(file: MetricsFile) -> list[Caution]:
    """What is fine, as long as whoever reads the figures knows it. Each is said once, with its metrics."""
    names: dict[str, list[str]] = {code: [] for code in _NOTES}
    for name, metric in file.metrics.items():
        window, has_value = file.define(name).window, metric.per_user in ("mean", "random", "last")
        applies = {
            "first_start": window is not None and (has_value or metric.period),
            "visit": window == "visit",
            "must_return": window not in (0, "visit"),
            "times_online": metric.per_user == "count" and list_events(metric) == (metric.start,),
        }
        for code in filter(applies.get, applies):
            names[code].append(name)
    return [
        Caution(code=code, message=f"{list_some(each)}: {_NOTES[code]}", names=each)
        for code, each in names.items()
        if each
    ]


def list_events(metric: Metric) -> tuple[str, ...]:
    """Those that its value is made of."""
    return metric.steps or (metric.event or metric.start,)


def _check_value(metric: Metric, window: int | str | None) -> Iterator[tuple[str, str]]:
    start, is_own_start = metric.start, list_events(metric) == (metric.start,)
    if metric.per_user == "any" and is_own_start:
        yield "constant", _ALWAYS_YES.format(start=start)
    elif window == 0 and not is_own_start:
        yield (
            "constant",
            _ALWAYS_ABSENT.format(start=start, value=0 if metric.default is None else "its default"),
        )
    elif window == 0 and metric.per_user == "count":
        yield "constant", _ALWAYS_ONE.format(start=start)
    if metric.steps and metric.steps[0] == start:
        yield "start_as_step", f'The steps are the events after the start. Leave "{start}" out of them.'
    absent = 0 if metric.per_user in ("count", "sum") else metric.default
    low, high = metric.bounds or (-math.inf, math.inf)
    if not is_own_start and isinstance(absent, int | float) and not low <= absent <= high:
        yield "outside_bounds", _OUTSIDE_BOUNDS.format(event=metric.event, value=absent)


def _check_privacy(metric: Metric, file: MetricsFile) -> Iterator[tuple[str, str]]:
    for event in list_events(metric):
        others = [name for name, other in file.metrics.items() if other.start == event]
        if others and event != metric.start:
            yield "public_event", _PUBLIC_EVENT.format(event=event, others=list_some(others))


def _check_file(file: MetricsFile) -> Iterator[tuple[str, str]]:
    if not file.metrics:
        yield "no_metrics", "The file declares no metric. Add one under a heading such as [metrics.sessions]."
    if (epsilon := file.budget.epsilon) > _WEAK_EPSILON:
        yield "weak_privacy", f"At ε = {epsilon:g}, a report hides very little. From 1 to 4 is usual."
    for name, metric in file.metrics.items():
        for label in (metric.start, metric.event or "", *(metric.steps or ()), *(metric.groups or ())):
            if label != " ".join(label.split()):
                yield (
                    "stray_space",
                    f'{name}: "{label}" holds an odd space, which the app would have to match.',
                )
    spellings = defaultdict[str, dict[str, None]](dict)
    for metric in file.metrics.values():
        for event in (metric.start, *list_events(metric)):
            spellings[re.sub(r"[\s_.-]", "", event.casefold())][f'"{event}"'] = None
    for alike in (list(each) for each in spellings.values() if len(each) > 1):
        yield "alike_events", f"{list_some(alike)} are different events. If they are one, spell it one way."
