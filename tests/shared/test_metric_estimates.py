"""A metric's estimate document."""

import numpy as np
import pytest

from hushmean.metrics.cells import CellRecord
from hushmean.metrics.estimate import CellResult, Revision, assemble, read_cell
from hushmean.schema.metric import CERTAIN
from tests.support.played import MONDAY, Played, covers, day

SHARE = {"per_user": "any", "event": "buy"}
ONCE = {"period": None, "window": "7d"}
ARMS = {"groups": ["old", "new"], "baseline": "old"}
FUNNEL = {"per_user": None, "steps": ["cart", "pay", "rate"]}


def codes(document):
    assert document.warnings == [each.message for each in document.cautions]
    return [each.code for each in document.cautions]


def says_yes(metric, rate, users=2000):
    return metric.random.random(users) < rate


def test_with_only_starts_it_counts_users_and_says_when_figures_come():
    metric = Played(**SHARE, **ARMS)
    assert "tracks 'go'" in metric.read().warnings[0]
    metric.records.append(CellRecord(MONDAY, CERTAIN // 4, (300, 100), ()))
    document = metric.read(days=3)
    assert (document.started, document.active, document.heard, document.estimates) == (400, 1600, 0, [])
    assert [(each.group, each.active) for each in document.periods[0].groups] == [("old", 1200), ("new", 400)]
    assert codes(document) == ["no_estimate", "sample_ratio"]
    assert "after the week ends" in document.warnings[0] and document.periods[0].provisional


def test_each_figure_has_the_turnout_behind_it_and_a_share_what_the_silent_could_do():
    metric = Played(8, **SHARE, **ARMS, **ONCE)
    metric.play(says_yes(metric, 0.4), np.arange(2000) % 2, starts=(2000, 2000), chance=CERTAIN // 2)
    document = metric.read()
    overall, old, _, difference = document.estimates
    assert [(each.started, each.active, each.heard) for each in (overall, old, difference)] == [
        (4000, 8000, 0.5),
        (2000, 4000, 0.5),
        (4000, 8000, 0.5),
    ]
    assert (old.silent_low, old.silent_high) == pytest.approx((old.value / 2, old.value / 2 + 0.5))
    assert (difference.silent_low, document.periods, overall.period) == (None, [], None)
    assert codes(document) == ["few_heard"]


@pytest.mark.parametrize(
    ("fields", "truth"),
    [(SHARE, 0.8), ({"bounds": [0, 10]}, 0.8), (FUNNEL, 0.8), ({"categories": ["1", "0"]}, 0.8)],
)
def test_with_no_period_a_report_stands_for_one_over_its_chance(fields, truth):
    metric = Played(**fields, **ONCE)
    metric.play(np.zeros(4000))
    metric.play(np.ones(4000), chance=CERTAIN // 4)
    document = metric.read(level=0.999)
    estimate = document.estimates["categories" in fields]  # Labels are held by their index.
    assert covers(estimate, truth) and not covers(estimate, 0.5)
    assert (document.started, document.active) == (8000, 20_000)


def test_with_no_period_earlier_reports_count_across_a_change_where_they_can():
    metric = Played(bounds=[0, 50], **ONCE)
    metric.play(metric.random.normal(20, 3, 3000))
    metric.change(bounds=[-100, 500], percentiles=[25, 75])
    assert covers(metric.read(level=0.999).estimates[0], 18)
    metric.play(metric.random.normal(80, 3, 3000))
    document = metric.read(level=0.999)
    assert all(map(covers, document.estimates, (20, 80))) and "old_bounds" in codes(document)
    metric.change(bounds=None, percentiles=None, categories=["a"])
    assert codes(metric.read()) == ["no_estimate", "left_out"]


def test_starts_whose_window_is_open_are_not_missed_yet():
    metric = Played(**SHARE, **ONCE)
    arrivals = tuple((day(each), 500) for each in range(6))
    metric.play(says_yes(metric, 0.5, 1000), starts=(3000,), arrivals=arrivals)
    assert codes(metric.read(days=8.5)) == []
    assert codes(metric.read(days=11.5)) == ["few_heard"]


def test_a_period_that_is_filling_stays_out_of_changes_slopes_and_few_heard():
    metric = Played(**SHARE)
    for _ in range(3):
        metric.play(says_yes(metric, 0.5), starts=(2100,))
    metric.play(says_yes(metric, 0.9, 500), starts=(2100,))
    for days in (29, 36):  # Lately due, and then still clearly short.
        document = metric.read(days)
        assert [each.provisional for each in document.periods] == [False, False, False, True]
        assert [each.change is None for each in document.estimates] == [True, False, False, True]
        assert covers(document.slopes[0], 0) and codes(document) == ["provisional"]
    assert codes(metric.read()) == ["few_heard"]


def test_a_period_whose_users_report_at_once_is_settled_as_it_ends():
    metric = Played(window="visit", **SHARE)
    metric.play(says_yes(metric, 0.5))
    assert codes(metric.read(6.9)) == ["provisional", "first_start", "visit_ends"]
    assert codes(metric.read(7)) == ["first_start", "visit_ends"]


@pytest.mark.parametrize(("starts", "what"), [((1500, 1500), "reports"), ((1500, 900), "starts")])
def test_uneven_arms_get_no_verdict(starts, what):
    metric, arms = Played(**SHARE, **ARMS), np.arange(2400) >= 1500
    metric.play(arms, arms.astype(int), starts=starts)
    document = metric.read()
    assert document.cautions[0].code == "sample_ratio" and f"arms' {what}" in document.warnings[0]
    assert document.estimates[-1].verdict.code == "unclear"


def test_the_same_users_week_after_week_do_not_add_up_to_uneven_arms():
    metric, arms = Played(**SHARE, **ARMS), (np.arange(1000) >= 530).astype(int)
    for _ in range(10):
        metric.play(says_yes(metric, 0.5, 1000), arms)
    assert codes(metric.read()) == []


def test_stored_results_give_the_same_document_and_periods_count_from_the_first():
    metric = Played(bounds=[0, 100], percentiles=[50], groups=["a", "b"])
    for users in (400, 400, 10, 400, 400):
        metric.play(metric.random.normal(40, 5, users), np.arange(users) % 2)
    del metric.records[1]
    stored = [CellResult.model_validate_json(read_cell(each).model_dump_json()) for each in metric.records]
    revisions = [Revision(metric.definition, stored)]
    whole = assemble(metric.spec, revisions, day(1000))
    assert whole == metric.read() and whole.distribution
    assert [each.reports for each in whole.periods] == [400, 0, 10, 400, 400]
    assert [each.names for each in whole.cautions if each.code == "withheld"] == [["period 2"]]
    part = assemble(metric.spec, revisions, day(1000), since=day(23).date(), until=day(27).date())
    assert [(each.period, each.starts_at) for each in part.periods] == [(3, day(21))]
    assert ({each.period for each in part.estimates}, part.started) == ({3}, 400)


def test_no_change_or_slope_crosses_a_revision():
    metric = Played(**SHARE)
    results = [read_cell(metric.play(says_yes(metric, rate))) for rate in (0.2, 0.2, 0.7, 0.7)]
    old = Revision(metric.definition, results[:2])
    metric.change(event="browse")
    document = assemble(metric.spec, [old, Revision(metric.definition, results[2:])], day(1000))
    assert [each.change is None for each in document.estimates] == [True, False, True, False]
    assert covers(document.slopes[0], 0)
    unanswered = assemble(metric.spec, [old, Revision(metric.definition, [])], day(1000))
    for each in (document, unanswered):
        assert [(caution.code, caution.names) for caution in each.cautions] == [("redefined", ["period 2"])]


@pytest.mark.slow
@pytest.mark.parametrize(("epsilon", "steps"), [(0.5, 7), (2, 3), (8, 1)])
def test_a_funnel_is_in_order_and_covered_and_its_errors_are_its_scatter(epsilon, steps):
    """At the first ε, a device sends several labels."""
    metric = Played(epsilon, per_user=None, steps=list("abcdefg"[:steps]))
    truths = 0.5 ** np.arange(1, steps + 1)
    rows = []
    for _ in range(150):
        record = metric.play((metric.random.geometric(0.5, 1500) - 1).clip(max=steps))
        rows.append([each.estimate for each in read_cell(record).findings])
    values = np.array([[each.value for each in row] for row in rows])
    assert (np.diff(values) <= 0).all() and values.min() >= 0
    assert np.mean([list(map(covers, row, truths)) for row in rows]) >= 0.93
    assert values[:, 0].std() == pytest.approx(rows[0][0].std_error, rel=0.2)


def test_a_funnels_arms_are_compared_step_by_step():
    metric, arms = Played(4, **FUNNEL, **ARMS, **ONCE), np.arange(4000) % 2
    metric.play(1 + arms * says_yes(metric, 0.3, 4000), arms)
    found = {each.name: each for each in metric.read(level=0.999).estimates}
    assert covers(found["cart difference[new]"], 0) and covers(found["pay difference[new]"], 0.3)
    assert found["pay difference[new]"].verdict.code == "higher"
    assert found["pay[new]"].silent_low == pytest.approx(found["pay[new]"].value)
