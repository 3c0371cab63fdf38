"""Periods and sampling, in memory. Seeded."""

from datetime import datetime

import numpy as np
import pytest

from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.collector import open_study
from hushmean.methods.slots import Claim, measure_demand
from hushmean.schema.calendar import Calendar
from hushmean.simulation import Records, run_trial
from tests.support.builders import make_spec, run_trials

at = datetime.fromisoformat


@pytest.mark.parametrize(
    ("opens_at", "period", "starts"),
    [
        ("2028-01-31T12:00Z", "month", ["2028-02-29T12:00Z", "2028-03-31T12:00Z", "2028-04-30T12:00Z"]),
        ("2030-12-01T00:30+01:00", "month", ["2030-12-30T23:30Z", "2031-01-30T23:30Z", "2031-02-28T23:30Z"]),
        ("2030-03-25T00:00Z", "week", ["2030-04-01T00:00Z", "2030-04-08T00:00Z", "2030-04-15T00:00Z"]),
        ("2030-01-01T00:00Z", 90, ["2030-01-01T00:01:30Z", "2030-01-01T00:03Z", "2030-01-01T00:04:30Z"]),
    ],
)
def test_periods_follow_the_calendar_in_utc(opens_at, period, starts):
    calendar = Calendar(at(opens_at), period, 3)
    assert [calendar.start_of(index) for index in (1, 2, 3)] == list(map(at, starts))
    times = ["1970-01-01T00:00Z", opens_at, *starts, "9999-01-01T00:00Z"]
    assert [calendar.count_ended(at(time)) for time in times] == [0, 0, 1, 2, 3, 3]


def make_records(value, periods=4, kept=lambda users, periods: users >= 0, **fields):
    """4,000 users, each with a habit, and a row in every period that is `kept`."""
    users, when = np.divmod(np.arange(4000 * periods), periods)
    habits, rows = np.random.default_rng(0).normal(size=4000)[users], kept(users, when)
    spec = make_spec(**{"period": "week", "periods": periods, "expected_users": 5000 * periods} | fields)
    values = np.asarray(value(habits, when), dtype=float).reshape(len(users), -1)
    return Records(spec, users[rows], values[rows], when[rows], groups=np.arange(4000) % 2)


def play(records, source=None):
    source = source or SeededSource(0)
    return run_trial(records.spec, records.draw(records.spec.expected_users, source), source)


@pytest.mark.parametrize("groups", [{}, {"groups": ["a", "b"]}], ids=["alone", "groups"])
@pytest.mark.parametrize(
    ("value", "fields"),
    [
        (lambda habits, when: habits + when, {}),
        (lambda habits, when: np.column_stack([habits + when, habits]), {"columns": ["x", "y"]}),
        (lambda habits, when: habits + when, {"kind": "percentiles", "percentiles": [50]}),
        (lambda habits, when: habits + when > 2, {"kind": "share", "bounds": None}),
        (lambda habits, when: habits + when < 2, {"kind": "categories", "bounds": None, "categories": ["x"]}),
    ],
    ids=["mean", "vector", "percentiles", "share", "categories"],
)
def test_every_kind_makes_a_series(value, fields, groups):
    records = make_records(value, epsilon=3, **fields, **groups)
    document, truth = play(records), records.find_truth()
    assert {each.key for each in document.estimates} == truth.keys()
    for each in document.estimates:
        assert abs(each.value - truth[each.key]) <= 4 * each.std_error and each.reports > 500
        assert (each.change is None) == (each.period == 0)
    assert sum(period.reports for period in document.periods) == document.reports.round2
    assert {each.name for each in document.slopes} == {each.name for each in document.estimates}
    slope = document.slopes[0]
    true_slope = np.polyfit(range(4), [truth[f"{slope.name}@{period}"] for period in range(4)], 1)[0]
    assert slope.value > 0 and abs(slope.value - true_slope) <= 4 * slope.std_error


def test_arms_are_compared_in_each_period():
    document = play(make_records(lambda habits, _: habits, groups=["a", "b"], baseline="a"))
    assert [each.period for each in document.estimates if each.name == "difference[b]"] == [0, 1, 2, 3]


def test_a_period_with_too_few_reports_is_withheld():
    document = play(
        make_records(lambda habits, when: habits, kept=lambda users, when: (when != 1) | (users < 5))
    )
    assert [(each.period, bool(each.change)) for each in document.estimates] == [
        (0, False),
        (2, False),
        (3, True),
    ]
    assert document.periods[1].reports < 30 and document.warnings[0].startswith("period 1: Withheld")


def test_one_period_is_a_plain_estimate_with_no_slope():
    document = play(make_records(lambda habits, when: habits + 3, periods=1))
    [result] = document.estimates
    assert result.period == 0 and result.ci_low < 3 < result.ci_high and document.slopes == []


def test_far_users_in_one_period_alone_are_not_smoothed_away():
    records = make_records(
        lambda habits, when: np.where((when == 5) & (habits > 1), 100, habits), 8, bounds=[-10, 100]
    )
    result = play(records).estimates[5]
    assert result.ci_low <= records.find_truth()["value@5"] <= result.ci_high


@pytest.mark.slow
@pytest.mark.parametrize(
    ("value", "kept"),
    [
        (lambda habits, when: 10 * np.exp(0.6 * habits) * 2 ** (when / 7), lambda users, when: users >= 0),
        (lambda habits, when: 20 + 3 * habits + when, lambda users, when: abs(users % 8 - when) < 3),
    ],
    ids=["doubling", "joining and leaving"],
)
def test_periods_changes_and_the_slope_are_covered(value, kept):
    records, source = make_records(value, 8, kept, bounds=[0, 300]), SeededSource(0)
    truth, covered = np.array(list(records.find_truth().values())), [[], [], []]
    for _ in range(100):
        document = play(records, source)
        figures = document.estimates, [each.change for each in document.estimates[1:]], document.slopes
        truths = truth, np.diff(truth), np.polyfit(range(8), truth, 1)[:1]
        for hits, found, true in zip(covered, figures, truths, strict=True):
            hits += [each.ci_low <= right <= each.ci_high for each, right in zip(found, true, strict=True)]
    assert min(map(np.mean, covered)) >= 0.92


def test_sampled_studies_take_the_slots_that_are_asked_for_least():
    claims = []
    for _ in range(15):
        slots = open_study(make_spec(sample=0.25), claims).opening.slots
        assert len(set(slots)) == 16
        claims.append(Claim(1.0, slots))
    demand = measure_demand(claims)
    assert (demand.most_epsilon, demand.warning) == (4, None)


@pytest.mark.parametrize(
    ("epsilons", "most", "sample"),
    [([0.1] * 40, 4, None), ([1] * 15, 15, 17 / 64), ([3, 3], 6, 0.5), ([5], 5, None)],
)
def test_demand_past_the_cap_comes_with_a_sample_that_fits(epsilons, most, sample):
    demand = measure_demand([Claim(2, None, is_open=False), *(Claim(each, None) for each in epsilons)])
    assert (demand.most_epsilon, demand.most_epsilon_ever, demand.fitting_sample) == (most, most + 2, sample)
    assert bool(demand.warning) == (most > 4)


def test_a_sampled_study_hears_from_its_share_and_ends_round_1():
    [document] = run_trials(lambda r: r.normal(3, 1, 40_000), 1, sample=0.25)
    assert document.reports.round1 + document.reports.round2 == pytest.approx(10_000, rel=0.04)
    assert document.reports.round1 == open_study(make_spec(expected_users=10_000)).opening.target
    assert document.estimates[0].ci_low < 3 < document.estimates[0].ci_high
