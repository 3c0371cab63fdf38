"""A/B tests. Seeded."""

from itertools import accumulate

import numpy as np
import pytest
from scipy import stats

from hushmean.inference.fit import Band, combine
from hushmean.inference.relative import relate
from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.collector import estimate
from hushmean.protocol.tally import add_tally
from hushmean.simulation import Population, collect_tallies
from hushmean.simulation.sketch import sketch_tallies
from hushmean.simulation.trial import play_round
from hushmean.strata.verdict import Hurdles, judge
from tests.support.builders import PAPER, coverage, make_spec, run_trials, spread

ARMS = {"groups": ["new", "old"], "baseline": "old"}
SHARE = {"kind": "share", "bounds": None}


def two_arms(users, draw):
    def population(random):
        arms = random.integers(2, size=users)
        return Population(draw(random, arms), arms)

    return population


def shifted(users, shift=4, centre=20):
    return two_arms(users, lambda random, arms: random.normal(centre + shift * (1 - arms), 5))


@pytest.mark.parametrize("method", [{}, PAPER | {"tau": 10.0}], ids=["adaptive", "paper"])
@pytest.mark.parametrize("centre", [20, -40])
def test_each_arm_gets_its_difference_from_the_baseline(method, centre):
    draw = shifted(100_000, centre=centre)
    [document] = run_trials(draw, 1, level=0.999, epsilon=4, bounds=[-120, 120], **ARMS, **method)
    overall, *_, difference = document.estimates
    assert [each.name for each in document.estimates] == [
        "value",
        "value[new]",
        "value[old]",
        "difference[new]",
    ]
    assert difference.anytime_low < difference.ci_low < 4 < difference.ci_high < difference.anytime_high
    relative = difference.relative
    assert (
        0
        < relative.anytime_low
        < relative.ci_low
        < 4 / abs(centre)
        < relative.ci_high
        < relative.anytime_high
    )
    assert overall.std_error < 0.25 and not document.warnings


@pytest.mark.parametrize("fields", [SHARE, {"bounds": [0, 1]}], ids=["share", "mean"])
def test_a_difference_stays_within_what_the_caps_allow(fields):
    draw = two_arms(300, lambda random, arms: random.integers(2, size=len(arms)).astype(float))
    [document] = run_trials(draw, 1, epsilon=0.01, **ARMS, **fields)
    difference = document.estimates[-1]
    assert -1 <= difference.anytime_low <= difference.ci_low <= difference.value
    assert difference.value <= difference.ci_high <= difference.anytime_high <= 1


def test_few_groups_without_a_baseline_are_pointed_to_it():
    [document] = run_trials(shifted(2000), 1, bounds=[0, 120], groups=["new", "old"])
    [warning] = document.warnings
    assert "set baseline" in warning


def test_a_baseline_near_zero_has_no_relative_difference():
    [document] = run_trials(shifted(5000, centre=0), 1, bounds=[-50, 50], **ARMS)
    assert document.estimates[-1].relative is None and "cannot be told from zero" in document.warnings[0]


def test_a_difference_beyond_the_caps_counts():
    draw = two_arms(
        200_000, lambda r, arms: r.normal(size=len(arms)) + 80 * (r.random(len(arms)) < 0.1 * (1 - arms))
    )
    [document] = run_trials(draw, 1, epsilon=3, bounds=[-10, 100], **ARMS)
    difference = document.estimates[-1]
    assert difference.capped.ci_high < 4 < difference.ci_low < 8 < difference.ci_high
    assert difference.assumption_free_low < 8 < difference.assumption_free_high


def test_arms_that_drift_past_the_caps_are_still_compared():
    def draw(random):
        arms, periods = random.integers(2, size=(2, 60_000))
        first = random.normal(20, 3, len(arms))
        return Population(
            first + (50 + 20 * (1 - arms)) * periods, arms, periods=periods, first_values=first[:, None]
        )

    series = {"period": "day", "periods": 2, "opens_at": "2030-01-01T00:00Z"}
    [document] = run_trials(draw, 1, epsilon=2, bounds=[0, 120], **ARMS, **series)
    before, after = (each for each in document.estimates if each.verdict)
    assert before.ci_low < 0 < before.ci_high and 0 < after.ci_low < 20 < after.ci_high


def test_each_column_has_its_own_difference():
    draw = two_arms(20_000, lambda r, arms: r.normal(size=(len(arms), 2)) + np.outer(1 - arms, [1, 0]))
    [document] = run_trials(draw, 1, epsilon=3, columns=["a", "b"], **ARMS)
    found = {each.name: each.value for each in document.estimates[-2:]}
    assert found == pytest.approx({"a difference[new]": 1, "b difference[new]": 0}, abs=0.25)


@pytest.mark.slow
def test_a_modest_difference_is_found():
    documents = run_trials(shifted(2000), 100, epsilon=2, bounds=[0, 120], **ARMS)
    assert np.mean([each.estimates[-1].ci_low > 0 for each in documents]) >= 0.9


@pytest.mark.slow
def test_equal_arms_with_heavy_tails_are_seldom_called_different():
    draw = two_arms(4000, lambda random, arms: random.lognormal(0, 1.5, len(arms)))
    differences = [each.estimates[-1] for each in run_trials(draw, 200, bounds=[0, 500], **ARMS)]
    assert np.mean([not each.ci_low <= 0 <= each.ci_high for each in differences]) <= 0.08


@pytest.mark.slow
def test_looking_often_fools_the_one_look_interval_but_not_the_anytime_one():
    source, fooled = SeededSource(0), []
    study, _ = collect_tallies(
        make_spec(expected_users=10_000, **SHARE, **ARMS), Population([0], np.array([0])), source
    )

    def add_reports(tallies, _):
        arms = source.sample_below(2, 500)
        for cell, tally in play_round(
            study, 2, source.generator.random((500, 1)), arms, arms < 0, source
        ).items():
            add_tally(tallies, cell, tally)
        return tallies

    for _ in range(200):
        looks = [
            estimate(study, t).estimates[-1] for t in accumulate(range(20), add_reports, initial={}) if t
        ]
        fooled.append(
            [
                any(not look.ci_low <= 0 <= look.ci_high for look in looks),
                any(not look.anytime_low <= 0 <= look.anytime_high for look in looks),
            ]
        )
    once, anytime = np.mean(fooled, axis=0)
    assert anytime <= 0.05 < 0.15 < once


SPEND = spread(stats.lognorm(1.1, scale=50), 1000)


def sketch_arms(samples, trials, **fields):
    groups = ["old", *"abcde"][: len(samples)]
    spec, source = make_spec(groups=groups, baseline="old", **fields), SeededSource(0)
    return [
        estimate(*sketch_tallies(spec, [each[:, None] for each in samples], source)) for _ in range(trials)
    ]


def test_the_difference_leaves_out_empty_rings_beside_a_wide_core():
    bell = spread(stats.norm(60, 10), 200)
    found = [
        each.estimates[-1] for each in sketch_arms([bell, bell], 5, bounds=[0, 120], expected_users=25_000)
    ]
    one_bit = 120 / np.tanh(0.5) / np.sqrt(25_000)
    assert np.median([each.std_error for each in found]) < 0.75 * one_bit


def test_a_gain_for_typical_users_that_loses_the_largest_is_no_winner():
    arm = np.minimum(1.15 * SPEND, np.quantile(SPEND, 0.95))
    documents = sketch_arms([SPEND, arm], 12, epsilon=2, bounds=[0, 15_000], expected_users=100_000)
    assert not any(each.estimates[-1].verdict.code == "higher" for each in documents)
    assert coverage(documents, arm.mean() - SPEND.mean(), -1) >= 0.9


def band(value, error=1.0):
    return Band(value, error, 1.96 * error, 1.96 * error, np.zeros(0), 0.95)


@pytest.mark.parametrize(
    ("whole", "capped", "code", "may_stop", "words"),
    [
        (4, -9, "higher", True, "you may stop"),
        (-2.9, 0, "lower", False, "the one look"),
        (1, 9, "capped_higher", False, "the total is unsettled"),
        (2.1, 2.1, "unclear", False, "allowing for the other comparisons"),
        (0, 0, "unclear", False, "new cannot be told from old."),
    ],
)
def test_only_the_whole_difference_can_stop_a_test(whole, capped, code, may_stop, words):
    verdict = judge("new", "old", band(whole), band(capped), Hurdles(once=1.3, anytime=1.8))
    assert (verdict.code, verdict.may_stop) == (code, may_stop) and words in verdict.message
    assert ("may stop" in verdict.message) == may_stop


@pytest.mark.parametrize(("arm", "baseline"), [(12, 10), (3, 10), (-12, -10), (5, -10), (10, 10)])
def test_the_relative_limits_are_fiellers(arm, baseline):
    ours, theirs = band(arm, 2), band(baseline)
    relative = relate(combine([ours, theirs], [1, -1]), ours, theirs, 1.5)
    assert relative.anytime_low < relative.ci_low < relative.value < relative.ci_high < relative.anytime_high
    for limit in (relative.ci_low, relative.ci_high):
        ratio = 1 + limit * np.sign(baseline)
        assert abs(arm - ratio * baseline) == pytest.approx(1.96 * np.hypot(2, ratio))


def test_one_of_six_equal_arms_that_stands_out_is_warned_of_and_seldom_a_winner():
    documents = sketch_arms([np.arange(5.0) < 1] * 6, 200, expected_users=12_000, **SHARE)
    stood_out = won = 0
    for document in documents:
        clear = [each for each in document.estimates if each.verdict and not each.ci_low <= 0 <= each.ci_high]
        warned = [name for each in document.cautions if each.code == "many_arms" for name in each.names]
        assert warned == [each.name for each in clear if each.verdict.code == "unclear"]
        stood_out, won = stood_out + bool(clear), won + (len(clear) > len(warned))
    assert won <= 0.06 * len(documents) and stood_out >= 0.12 * len(documents)


def test_an_uneven_split_and_each_period_have_their_difference():
    series = {"period": "day", "periods": 2, "opens_at": "2030-01-01T00:00Z"}
    [document] = sketch_arms(
        [SPEND, 1.5 * SPEND], 1, epsilon=2, bounds=[0, 3000], expected_users=10**7, split=[9, 1], **series
    )
    differences = [each for each in document.estimates if each.verdict]
    assert [each.period for each in differences] == [0, 1]
    for each in differences:
        assert each.relative.ci_low < 0.5 < each.relative.ci_high and each.verdict.code == "higher"
        assert 0 < each.capped.anytime_low < each.capped.ci_low and each.capped.relative.value > 0


def test_each_step_of_a_funnel_has_its_difference():
    depths = [np.repeat([0.0, 1, 2], counts) for counts in ([5, 3, 2], [5, 1, 4])]
    funnel = {"kind": "funnel", "bounds": None, "steps": ["cart", "paid"]}
    [document] = sketch_arms(depths, 1, epsilon=2, expected_users=40_000, **funnel)
    codes = {each.name: each.verdict.code for each in document.estimates if each.verdict}
    assert codes == {"cart difference[a]": "unclear", "paid difference[a]": "higher"}
