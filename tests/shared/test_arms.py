"""A/B tests. Seeded."""

from itertools import accumulate

import numpy as np
import pytest

from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.collector import estimate
from hushmean.protocol.admin import ForecastRequest
from hushmean.protocol.tally import add_tally
from hushmean.simulation import Population, collect_tallies
from hushmean.simulation.forecast import find_users, width_to_detect
from hushmean.simulation.trial import play_round
from tests.support.builders import PAPER, make_spec, run_trials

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


def test_the_planned_number_of_users_has_the_planned_power():
    request = ForecastRequest(epsilon=1, kind="share", centre=0.3, arms=2, users=1000)
    users = find_users(request, width_to_detect(0.1, 0.95)).users
    draw = two_arms(users, lambda random, arms: random.random(users) < 0.35 - 0.1 * arms)
    found = [each.estimates[-1].ci_low > 0 for each in run_trials(draw, 300, **SHARE, **ARMS)]
    assert 0.74 <= np.mean(found) <= 0.9


@pytest.mark.slow
def test_the_planned_number_of_users_has_the_planned_power_for_a_mean():
    request = ForecastRequest(epsilon=1, bounds=(0, 120), spread=8, centre=60, arms=2, users=10_000)
    users = find_users(request, width_to_detect(2, 0.95)).users
    draw = two_arms(users, lambda random, arms: random.normal(62 - 2 * arms, 8))
    found = [each.estimates[-1].ci_low > 0 for each in run_trials(draw, 300, bounds=[0, 120], **ARMS)]
    assert 0.74 <= np.mean(found) <= 0.9


def test_the_caps_stay_near_a_wide_core():
    draw = two_arms(25_000, lambda random, arms: random.normal(60, 10, len(arms)))
    caps = [each.estimates[-1].capped for each in run_trials(draw, 9, bounds=[0, 120], **ARMS)]
    assert np.median([each.high - each.low for each in caps]) < 60
