"""Who answered: provisional periods, uneven arms and lost devices, in memory. Seeded."""

from datetime import timedelta

import numpy as np
import pytest
from scipy.stats import binomtest

from hushmean.inference.limits import clip_figure
from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.collector import estimate, open_study
from hushmean.schema.estimate import Estimate, Verdict
from hushmean.strata.missed import mark_missed
from hushmean.strata.provisional import coarsen_time, count_settled, count_settled_in_study
from hushmean.strata.turnout import check_heard, check_split
from tests.support.builders import PAPER, coverage, make_spec, run_trials, sketch_trials
from tests.support.turnout import (
    OPENS,
    SHARE,
    collect,
    late_by,
    list_codes,
    read_arms,
    read_flat_series,
    read_visitors,
)


@pytest.fixture
def source():
    return SeededSource(0)


@pytest.mark.parametrize(
    ("day", "closed", "provisional"),
    [
        (28.5, False, [3, 4, 5, 6, 7]),
        (34.9, False, [3, 4, 5, 6, 7]),
        (56.5, False, [7]),
        (62.9, False, [7]),
        (63, False, []),
        (28.5, True, [3]),
        (56.5, True, [7]),
        (57.5, True, []),
    ],
)
def test_a_filling_period_stays_out_of_changes_and_the_slope(source, day, closed, provisional):
    document = read_flat_series(source, day, late_by(1), closed=closed)
    assert [each.period for each in document.periods if each.provisional] == provisional
    assert [each.names for each in document.cautions] == [[f"period {each}"] for each in provisional[:1]]
    settled = [each for each in document.estimates if each.period not in provisional]
    assert [each.period for each in document.estimates if each.change] == list(range(1, len(settled)))
    line = np.polyfit(range(len(settled)), [each.value for each in settled], 1)
    assert document.slopes[0].value == pytest.approx(line[0])


@pytest.mark.parametrize(
    ("counts", "whole", "started", "settled"),
    [
        ([1000, 1020, 980, 970], 0, None, 4),
        ([1000, 1000, 600, 600], 0, None, 2),
        ([1000, 600, 600, 600], 0, None, 1),
        ([1000, 1000, 600, 600], 4, None, 4),
        ([1000, 600, 1000, 1000], 0, None, 4),
        ([2000, 1600, 1280, 1024, 820], 3, None, 5),
        ([2000, 1600, 1280, 1024, 410], 3, None, 4),
        ([1000, 1000, 600], 0, [1200, 1200, 720], 3),
        ([1000, 1000, 1000], 0, [1200, 1200, 2400], 2),
        ([97_200, 97_200, 95_800], 0, [100_000] * 3, 3),
        ([0, 0, 0], 0, [0, 0, 0], 3),
    ],
)
def test_a_shortfall_is_a_delay_only_at_the_end_and_beyond_the_trend(counts, whole, started, settled):
    assert count_settled(counts, whole, len(counts), started) == settled


@pytest.mark.parametrize("period", ["day", "week", "month", 3600])
def test_a_coarse_time_gives_the_same_reading_and_a_short_period_settles_in_the_end(period):
    spec, counts = make_spec(period=period, periods=4, opens_at=OPENS), [900, 900, 900, 300]
    readings = []
    for hours in [-5, *np.geomspace(0.5, 10_000, 60)]:
        now = OPENS + timedelta(hours=hours)
        readings.append(count_settled_in_study(spec, counts, now, closed=False))
        assert count_settled_in_study(spec, counts, coarsen_time(spec, now), closed=False) == readings[-1]
    assert readings == sorted(readings) and set(readings) == {0, 1, 2, 3, 4}


@pytest.mark.parametrize("split", [(1, 1), (99, 1)])
def test_the_split_is_tested_exactly(split):
    spec, share = make_spec(groups=["a", "b"], baseline="a", split=split), split[1] / sum(split)
    for count in range(201):
        chance = min(binomtest(count, 200, share, side).pvalue for side in ("less", "greater"))
        assert bool(check_split(spec, [200 - count, count])) == (2 * chance < 0.001)


def test_uneven_arms_show_their_counts_and_get_no_verdict(source):
    document = read_arms(source, 2400, [15, 9])
    [caution], verdict = document.cautions, document.estimates[-1].verdict
    assert caution.code == "sample_ratio" and "do not fit the split" in verdict.message
    assert all(f"{each.reports:,} in {each.group}" in caution.message for each in document.groups)
    assert not read_arms(source, 2400, [15, 9], split=[5, 3]).cautions
    assert read_arms(source, 6000, [4, 4, 4, 4, 4, 3]).cautions[0].names == ["f"]


def test_few_heard_needs_a_large_and_clear_loss(source):
    assert "about 2" in read_visitors(source, 20_000, 0.75).cautions[0].message
    assert "few_heard" not in list_codes(read_visitors(source, 20_000, 0.1))
    [paper] = run_trials(lambda random: random.normal(size=(2000, 1)), 1, **PAPER)
    assert "few_heard" not in list_codes(paper)
    assert check_heard(200, 1000) and not any(
        check_heard(*each) for each in ((800, 1000), (2, 4), (0, 0), (5, 3))
    )


def test_a_late_study_says_that_no_new_device_can_answer(source):
    study = open_study(make_spec(**SHARE, period="week", periods=1, opens_at=OPENS))
    for ended in (0, 1):
        [warning] = estimate(study.model_copy(update={"periods_ended": ended}), {}).warnings
        assert ("no new device can answer" in warning) == bool(ended)
    spec = make_spec(**SHARE, period="week", periods=3, opens_at=OPENS)
    [caution] = estimate(*collect(spec, np.ones(500), np.full(500, 2), True, source)).cautions
    assert (caution.code, caution.names) == ("period_over", ["period 0", "period 1"])


def test_fixed_groups_cost_the_overall_mean_nothing(source):
    groups = np.arange(6000) % 2
    spec = make_spec(groups=["a", "b"], expected_users=6000)
    study, tallies = collect(spec, source.generator.normal(3 * groups), groups, True, source)
    sample, fixed, plain = (
        estimate(study.model_copy(update={"spec": spec.model_copy(update=fields)}), tallies)
        for fields in ({}, {"fixed_groups": True}, {"groups": None})
    )
    assert fixed.estimates[0] == plain.estimates[0]
    assert sample.estimates[0].std_error > 4 * fixed.estimates[0].std_error
    assert list_codes(sample) == ["few_groups"] and not fixed.cautions


@pytest.mark.parametrize("rare", [0, 1])
def test_a_rare_share_keeps_an_interval_that_covers(rare):
    values = np.where(np.arange(200) == 0, rare, 1.0 - rare)
    documents = sketch_trials(values, 300, **SHARE, expected_users=2000)
    results = [each.estimates[0] for each in documents]
    assert min(each.ci_high - each.ci_low for each in results) > 0.005
    assert min(each.assumption_free_high - each.assumption_free_low for each in results) > 0.005
    assert coverage(documents, values.mean()) >= 0.95


def test_clipping_moves_smoothly_across_the_limit():
    assert clip_figure(0.5, 0.4, 0.6, (0, 1)) == (0.5, 0.4, 0.6)
    assert clip_figure(-1e-9, -0.1, 0.1, (0, 1)) == pytest.approx((0, 0, 0.1))
    assert clip_figure(-0.4, -0.7, -0.1, (0, 1)) == pytest.approx((0, 0, 0.1))
    assert clip_figure(1.4, 1.1, 1.7, (0, 1)) == pytest.approx((1, 0.9, 1))


def test_what_could_be_missed_matters_only_if_it_could_change_the_reading():
    def mean(free_high, **fields):
        limits = {"ci_low": 9.5, "ci_high": 10.5, "assumption_free_low": 9, "assumption_free_high": free_high}
        return Estimate(name="x", value=10, std_error=0.25, missed="Far users.", **limits, **fields)

    def matters(*estimates):
        return [each.missed_matters for each in mark_missed(estimates)]

    assert matters(mean(12), mean(20), mean(None)) == [False, True, True]
    verdicts = [Verdict(code=code, may_stop=False, message="") for code in ("higher", "capped_lower")]
    assert matters(mean(20), *(mean(20, anytime_low=0, verdict=each) for each in verdicts)) == [
        False,
        False,
        True,
    ]
