"""The simulator's form of the SDK's rules, held to the SDK itself."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from hushmean.mechanisms.seeded import SeededSource
from hushmean.metrics.file import load_metrics
from hushmean.simulation.event_log import EventLog, Texts, from_ticks, to_ticks
from hushmean.simulation.metric import LoggedMetric
from hushmean.simulation.starts import NEVER
from hushmean_cli.replay.log_driver import list_tracked
from hushmean_client.private import collected
from tests.support.mock_metrics import MockMetrics, metrics_file

MINUTE, DAY = 60_000, 86_400_000
MONDAY = to_ticks(datetime(2030, 1, 7, tzinfo=UTC))
BOUNDED, LABELLED = {"bounds": [-50, 50]}, {"categories": ["red", "2"]}
VALUES = {
    "count": {"event": "b", "per_user": "count"} | BOUNDED,
    "counted": {"per_user": "count"} | LABELLED,
    "any": {"event": "c", "per_user": "any", "groups": ["x", "y"]},
    "sum": {"event": "b", "per_user": "sum"} | BOUNDED,
    "mean": {"per_user": "mean", "groups": ["y", "x"]} | BOUNDED,
    "last": {"event": "b", "per_user": "last", "default": -7} | BOUNDED,
    "label": {"event": "b", "per_user": "last", "default": "red"} | LABELLED,
    "random": {"per_user": "random"} | LABELLED,
    "funnel": {"steps": ["b", "c"]},
}
TIMES = [
    {"period": "day"},
    {"period": "day", "window": "0s"},
    {"period": "day", "window": "2d"},
    {"period": "week", "window": "visit"},
    {"window": "30m"},
    {"window": "visit"},
]


def random_log(seed, users, events):
    """Pauses that land on the ends of visits, windows and periods, and some that outlast a cell."""
    generator, count = np.random.default_rng(seed), users * events
    pauses = [0, MINUTE, 30 * MINUTE, 30 * MINUTE + 1, DAY - 30 * MINUTE, DAY, 2 * DAY, 29 * DAY, 40 * DAY]
    chances = np.array([4, 2, 3, 1, 2, 3, 2, 0.7, 0.3])
    times = MONDAY + generator.choice(pauses, (users, events), p=chances / chances.sum()).cumsum(axis=1)
    numbers = generator.choice([np.nan, np.nan, 2, 0.25, -9, 30], count)
    return EventLog(
        np.arange(users).repeat(events),
        times.ravel(),
        Texts(generator.choice([0, 0, 1, 1, 2, 3], count), list("abcd")),
        numbers,
        Texts(np.isnan(numbers) * generator.integers(3, size=count), ["", "red", "blue"]),
        Texts(generator.integers(4, size=count), ["", "x", "y", "z"]),
    )


def live(log, user, server, state, monkeypatch):
    """What a real client sends: by metric and cell, the group and time of each start, and of each report."""
    rows, clock, reports, read = np.flatnonzero(log.users == user), server.clock, {}, collected.read

    def watch(connection, declared, cell):
        value = read(connection, declared, cell)
        reports[declared.name, cell] = to_ticks(clock.now), value
        return value

    server.log.clear()
    client, closes = None, np.isin(np.arange(len(log.users)), log.visit_ends)
    with monkeypatch.context() as patch:
        patch.setattr(collected, "read", watch)
        for each in list_tracked(log, rows, closes):
            clock.now, client = each.time, client or server.client(state)
            client.track(each.event, each.value, group=each.group)
            client.sync_all()
            if each.closes and (state != ":memory:" or each.time == from_ticks(log.times[rows[-1]])):
                client = client.close()
    return reports


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 3))])
@pytest.mark.parametrize("times", TIMES, ids=lambda times: " ".join(times.values()))
def test_the_sdk_sends_the_same_starts_and_values_at_the_same_times(
    seed, times, clock, tmp_path, monkeypatch
):
    declared = metrics_file(**{name: {"start": "a"} | fields | times for name, fields in VALUES.items()})
    file, server = load_metrics(declared), MockMetrics(declared, clock)
    log = random_log([seed, TIMES.index(times)], users=8 if seed else 2, events=14).in_order(file)
    metrics, compared = {name: LoggedMetric(log, file, name) for name in VALUES}, 0
    for user in range(log.user_count):
        state = tmp_path / f"{user}.db" if times.get("window") == "visit" else ":memory:"
        reports = live(log, user, server, state, monkeypatch)
        for name, metric in metrics.items():
            starts, (values, offsets, counts) = metric.starts, metric.starts.held
            mine = np.flatnonzero(starts.users == user)
            expected = [(str(starts.days[starts.cells[at]]), starts.groups[at]) for at in mine]
            assert [(each["cell"], each.get("group", 0)) for each in server.sent("starts", name)] == expected
            assert len(server.sent("reports", name)) == starts.is_heard[mine].sum()
            for at in mine:
                time, value = reports.get((name, starts.days[starts.cells[at]]), (NEVER, None))
                assert time == starts.reported_at[at]
                if time != NEVER:
                    held = [values[at]] if offsets is None else values[offsets[at] :][: counts[at]]
                    assert np.isclose(as_number(metric.spec, value), held, equal_nan=True).any(), name
                    compared += 1
    assert compared >= len(VALUES)


def as_number(spec, value):
    if not spec.categories:
        return np.nan if value is None else value
    return spec.rules.index_labels(spec, [f"{value:g}" if isinstance(value, float) else str(value)])[0]


def test_the_order_of_the_rows_changes_nothing():
    file = load_metrics(
        metrics_file(**{name: {"start": "a", "window": "0s"} | v for name, v in VALUES.items()})
    )
    log, truths = random_log(0, users=200, events=14), []
    for order in (np.arange(2800), np.random.default_rng(0).permutation(2800)):
        texts = {name: getattr(log, name) for name in ("events", "labels", "groups")}
        texts = {
            name: Texts(len(names) - 1 - codes[order], names[::-1]) for name, (codes, names) in texts.items()
        }
        moved = replace(log, users=199 - log.users[order], times=log.times[order], numbers=log.numbers[order])
        mixed = (replace(moved, **texts) if order[0] else log).in_order(file)
        truths.append([LoggedMetric(mixed, file, name).find_truth(among_heard=False) for name in VALUES])
    assert truths[1] == list(map(pytest.approx, truths[0]))


def test_of_events_at_one_time_the_start_comes_first_and_no_value_is_favoured():
    shop = {"start": "a", "window": "1m", "steps": ["b", "c"]}
    first = {"start": "a", "window": "0s", "per_user": "mean"} | BOUNDED
    file, users = load_metrics(metrics_file(shop=shop, first=first)), np.arange(4000).repeat(4)
    events, nothing = Texts(np.tile([0, 1, 2, 2], 4000), list("cba")), Texts.blank(len(users))
    log = EventLog(users, MONDAY + users, events, np.tile([0.0, 0, 0, 1], 4000), nothing, nothing).in_order(
        file
    )
    assert LoggedMetric(log, file, "shop").find_truth(among_heard=False) == {"b": 1, "c": 1}
    assert LoggedMetric(log, file, "first").find_truth(among_heard=False) == {
        "value": pytest.approx(0.5, abs=0.04)
    }


def test_a_trial_draws_users_at_the_budgets_chance():
    seen = {"start": "a", "event": "b", "per_user": "any", "period": "day", "window": "0s"}
    file = load_metrics(metrics_file(epsilon=2, reports=1, seen=seen))
    metric = LoggedMetric(random_log(0, users=100, events=14).in_order(file), file, "seen")
    document = metric.run_trial(70_000, SeededSource(0))
    assert (
        document.started == document.reports.round2 == pytest.approx(100 * len(metric.starts.users), rel=0.03)
    )
    assert document.active == pytest.approx(7 * document.started, rel=1e-4)
