"""A plan keeps its promise. Seeded."""

import numpy as np
import pytest
from scipy import stats

from hushmean.errors import InputError
from hushmean.protocol.admin import ForecastRequest
from hushmean.simulation.forecast import find_users, find_users_to_detect, forecast, width_to_detect
from hushmean.simulation.imagined import thin_out
from tests.shared.test_arms import ARMS, SHARE, SPEND, sketch_arms, two_arms
from tests.support.builders import run_trials, spread


def test_the_planned_number_of_users_has_the_planned_power():
    request = ForecastRequest(epsilon=1, kind="share", centre=0.3, arms=2, users=1000)
    users = find_users(request, width_to_detect(0.1, 0.95)).users
    draw = two_arms(users, lambda random, arms: random.random(users) < 0.35 - 0.1 * arms)
    found = [each.estimates[-1].ci_low > 0 for each in run_trials(draw, 300, **SHARE, **ARMS)]
    assert 0.74 <= np.mean(found) <= 0.9


BELL = spread(stats.norm(60, 8), 500)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("baseline", "arm", "bounds", "guess"),
    [
        (BELL, BELL + 2, (0, 120), {"spread": 8, "centre": 60}),
        (SPEND, 1.25 * SPEND, (0, 5000), {"values": SPEND.tolist()}),
    ],
    ids=["bell", "skewed"],
)
def test_the_planned_number_of_users_has_the_planned_power_for_a_mean(baseline, arm, bounds, guess):
    difference = arm.mean() - baseline.mean()
    request = ForecastRequest(epsilon=1, bounds=bounds, arms=2, users=10_000, difference=difference, **guess)
    users = find_users_to_detect(request).users
    documents = sketch_arms([baseline, arm], 200, bounds=bounds, expected_users=users)
    assert 0.74 <= np.mean([each.estimates[-1].verdict.code == "higher" for each in documents]) <= 0.9


def plan(**fields):
    return forecast(ForecastRequest(**{"epsilon": 1, "users": 100_000, "kind": "share"} | fields), trials=4)


def test_a_breakdown_divides_the_users_but_not_the_overall_figure():
    whole, even, uneven = plan().width, plan(groups=4), plan(groups=3, split=(8, 1, 7))
    assert (even.width, uneven.width) == pytest.approx((2 * whole, 4 * whole), rel=0.03)
    assert even.overall_width == pytest.approx(whole, rel=0.03) and not even.warnings


def test_an_uneven_split_and_more_arms_detect_less():
    even = plan(arms=2).difference
    assert plan(arms=2, split=(9, 1)).difference == pytest.approx(even / 0.6, rel=0.03)
    allowing = (stats.norm.isf(0.025 / 5) + 0.84) / (1.96 + 0.84)
    assert plan(arms=6).difference == pytest.approx(even * np.sqrt(3) * allowing, rel=0.03)


def test_a_funnel_has_a_forecast_with_and_without_arms():
    alone, test = (plan(kind="funnel", steps=3, arms=arms) for arms in (None, 2))
    assert test.width == pytest.approx(2 * alone.width, rel=0.05)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"values": [1]}, "takes no spread"),
        ({"kind": "mean", "bounds": (0, 9)}, "needs a spread"),
        ({"kind": "mean", "bounds": (0, 9), "values": [1], "spread": 1}, "leave those out"),
        ({"kind": "mean", "bounds": (0, 9), "shape": "skewed", "spread": 1, "centre": 0}, "above that"),
        ({"arms": 2, "groups": 2}, "not both"),
        ({"arms": 3, "split": (1, 1)}, "a number for each"),
        ({"arms": 2, "split": (1e9, 1)}, "at least 100 users"),
        ({"difference": 0.1}, "goes with arms"),
    ],
)
def test_a_request_that_makes_no_sense_is_explained(fields, cause):
    with pytest.raises(InputError, match=cause):
        plan(**fields)


def test_thinning_keeps_the_mean_of_one_far_user():
    values = np.append(np.ones(99_999), 1e6)
    assert len(thin_out(values)) < 5000 and thin_out(values).mean() == pytest.approx(values.mean())
