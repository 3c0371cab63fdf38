"""A file, seen as the events that each user's device would have tracked."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import click
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hushmean.arrays import Floats
from hushmean.errors import InputError
from hushmean.metrics.declaration import Metric, MetricsFile
from hushmean.schema.limits import LARGEST_NUMBER
from hushmean.simulation.event_log import EventLog, Texts
from hushmean_cli.files import Panel, ReadOptions, report_skipped
from hushmean_cli.files.reader import read_wanted
from hushmean_cli.files.table import PADDING, Batch, NumberCells, Wanted
from hushmean_cli.files.texts import canonical
from hushmean_cli.files.wording import counted, listed
from hushmean_cli.trials.timeline import spell_day

_MICROSECONDS_A_DAY = 86_400e6
# Either side of 1970, within which a time keeps its microseconds.
_USABLE_DAYS = 99_000
_MOST_YEARS = 20


@dataclass(frozen=True)
class LogColumns:
    user: str
    time: str
    event: str | None = None
    """None if every row is the metrics' one event."""
    values: tuple[str, ...] = ()
    """An event's value is in the first of these that its row fills."""
    group: str | None = None


def read_log(file: str, metrics: MetricsFile, columns: LogColumns, options: ReadOptions) -> EventLog:
    _check_columns(metrics, columns)
    valued = [metric for metric in metrics.metrics.values() if _needs_values(metric)]
    numbered = {metric.event or metric.start for metric in valued if not metric.categories}
    labelled = {metric.event or metric.start for metric in valued} - numbered
    numbers, labels = columns.values * bool(numbered), columns.values * bool(labelled)
    wanted = Wanted(
        columns.user,
        numbers=tuple(dict.fromkeys([columns.time, *numbers])),
        labels=tuple(dict.fromkeys(filter(None, [columns.event, columns.group, *labels]))),
        dates=(columns.time,),
        times=(columns.time,),
        sparse=tuple({*columns.values, columns.group or ""} - {columns.user, columns.time, columns.event}),
    )
    edit = functools.partial(_drop_unused_values, columns=columns, numbered=numbered, labelled=labelled)
    panel = read_wanted(file, wanted, options, edit=edit)
    report_skipped(panel)
    nothing = Texts.blank(len(panel.users))
    microseconds = _read_times(panel, columns.time)
    log = EventLog(
        panel.users,
        (microseconds // 1000).astype(np.int64),
        _join_labels(panel, [columns.event]) or nothing._replace(names=_list_events(metrics)),
        _join_numbers(panel, numbers),
        _join_labels(panel, [*labels]) or nothing,
        _join_labels(panel, [columns.group]) or nothing,
    )
    del panel
    log = log.in_order(metrics, microseconds)
    for note in _list_problems(log, metrics, columns):
        click.echo(f"note: {note}", err=True)
    return log


def _check_columns(metrics: MetricsFile, columns: LogColumns) -> None:
    if not metrics.metrics:
        raise InputError("the file in --metrics declares no metric")
    if not columns.event and len(events := _list_events(metrics)) > 1:
        raise InputError(f"the metrics use the events {listed(events)}: name their column with --event")
    for name, metric in metrics.metrics.items():
        if _needs_values(metric) and not columns.values:
            raise InputError(f"metric {name!r} needs each event's value: name its column with --value")
        if metric.groups and not columns.group:
            raise InputError(f"metric {name!r} has groups: name their column with --group")


def _needs_values(metric: Metric) -> bool:
    return metric.per_user not in (None, "count", "any")


def _list_events(metrics: MetricsFile) -> list[str]:
    used = ((each.start, each.event or each.start, *(each.steps or ())) for each in metrics.metrics.values())
    return list(dict.fromkeys(event for events in used for event in events))


def _drop_unused_values(batch: Batch, columns: LogColumns, numbered: set[str], labelled: set[str]) -> Batch:
    """What other events keep in the same column need not be a number."""
    if columns.event is None:
        return batch
    events = pc.utf8_trim(batch.texts[columns.event], PADDING).dictionary_encode()

    def keep(text: pa.Array, wanted: set[str]) -> pa.Array:
        is_wanted = pc.is_in(canonical(events.dictionary), pa.array(wanted, pa.string()))
        return pc.if_else(is_wanted.take(events.indices), text, "")

    texts, numbers = dict(batch.texts), dict(batch.numbers)
    for name in set(columns.values) - {columns.user, columns.time, columns.event}:
        if name in numbers:
            numbers[name] = NumberCells(keep(numbers[name].text, numbered), numbers[name].stored)
        if name in texts and name != columns.group:
            texts[name] = keep(texts[name], labelled)
    return replace(batch, texts=texts, numbers=numbers)


def _read_times(panel: Panel, column: str) -> Floats:
    days = panel.numbers[column]
    if column not in panel.dated:
        raise InputError(
            f"column {column!r} holds {days[0]:.15g}, which is ambiguous as a time: say what it counts with "
            "--time-unit, as in --time-unit days"
        )
    first, last = days.min(), days.max()
    if max(-first, last) > _USABLE_DAYS:
        stray = spell_day(max(first, last, key=abs))
        raise InputError(
            f"column {column!r} reaches {stray}: check --time-unit, or empty a time that is wrong"
        )
    # The second keeps each pair of user and time within one integer.
    if last - first > _MOST_YEARS * 366 or panel.user_count * (last - first + 1) * 86_400e3 >= 2**63:
        raise InputError(
            f"column {column!r} runs from {spell_day(first)} to {spell_day(last)}, which is too long: use "
            "fewer rows, or empty a time that is wrong"
        )
    return np.rint(days * _MICROSECONDS_A_DAY)


def _join_numbers(panel: Panel, columns: tuple[str, ...]) -> Floats:
    joined = np.full(len(panel.users), np.nan)
    for name in columns:
        if (np.abs(panel.numbers[name]) > LARGEST_NUMBER).any():
            raise InputError(f"column {name!r} has a value beyond ±{LARGEST_NUMBER:g}; rescale it")
        np.copyto(joined, panel.numbers[name], where=np.isnan(joined))
    return joined


def _join_labels(panel: Panel, columns: list[str | None]) -> Texts | None:
    found = [panel.labels[name] for name in columns if name]
    if not found:
        return None
    names = list(dict.fromkeys(["", *(name for labels in found for name in labels.names)]))
    code_of, joined = {name: code for code, name in enumerate(names)}, np.zeros(len(panel.users), np.int32)
    for labels in found:
        codes = np.array([code_of[name] for name in labels.names], np.int32)
        np.copyto(joined, codes[labels.codes], where=joined == 0)
    return Texts(joined, names)


def _list_problems(log: EventLog, metrics: MetricsFile, columns: LogColumns) -> Iterator[str]:
    """What `preview` would have told the app's authors."""
    if columns.event is None:
        yield f"read every row as the event {log.events.names[0]!r}; --event names a column of events"
    if absent := [event for event in _list_events(metrics) if event not in log.events.names]:
        yield f"the log has no event {listed(absent)}"
    if unused := sorted(set(log.events.names) - {"", *_list_events(metrics)}):
        yield f"no metric uses {listed(unused)}, so those rows only show when a user is online"
    for name, metric in metrics.metrics.items():
        if metric.groups:
            rows = log.list_rows(metric.start)
            if len(strays := rows[log.groups.index_in(metric.groups, rows) < 0]):
                found = listed(log.groups.names[code] for code in np.unique(log.groups.codes[strays]))
                yield f"{name} ignores {counted(len(strays), 'start')} in a group that it lacks: {found}"
        if _needs_values(metric):
            rows = log.list_rows(event := metric.event or metric.start)
            is_empty = np.isnan(log.numbers[rows]) & (log.labels.codes[rows] == 0)
            needs_default = metric.per_user != "sum" and metric.default is None
            fix = ", and a user with none skews the estimate; set a default" * needs_default
            if count := int(is_empty.sum()):
                yield f"{name} finds no value in {count:,} of the {len(rows):,} rows of {event!r}{fix}"
