"""The (ε, δ) promise: by experiment on neighbouring data sets, and at the edges of floating point."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hushmean.central import (
    Bisection,
    CoinPress,
    Interval,
    OpenDPNoise,
    SeededNoise,
    TooFewUsersError,
    stable_histogram,
    user_mean,
    winsorized_mean,
)
from hushmean.central.histogram import release_threshold
from hushmean.central.noise import laplace_measurement, noise_scale, selection_measurement
from hushmean.central.projection import STEPS, to_steps
from tests.support.stats import FALSE_ALARM, assert_rate, assert_same_distribution

LARGEST = np.finfo(float).max
PLUG_IN = {"variance_range": (1, 1e4), "guess": 0}
doubles = st.floats(allow_nan=False, allow_infinity=False)


class UnderNoised(SeededNoise):
    def add_laplace(self, values, scale):
        return super().add_laplace(values, scale / 4)

    def select_highest(self, scores, scale):
        return super().select_highest(scores, scale / 4)


def breaches(first, second, epsilon, delta):
    """Whether some event is surely likelier than (ε, δ) allows. Rows are events and columns are trials."""
    alpha, trials = FALSE_ALARM / (4 * len(first)), first.shape[1]

    def exceeds(likely, unlikely):
        floor = np.where(likely > 0, stats.beta.ppf(alpha, np.maximum(likely, 1), trials - likely + 1), 0)
        ceiling = stats.beta.isf(alpha, unlikely + 1, np.maximum(trials - unlikely, 1e-9))
        return (floor > math.exp(epsilon) * ceiling + delta).any()

    hits = first.sum(axis=1), second.sum(axis=1)
    return bool(exceeds(*hits) or exceeds(*reversed(hits)))


def mean_events(outlier, noise, trials):
    x = np.append(np.zeros(99), outlier)
    values = [winsorized_mean(x, tau=1, epsilon=1, delta=1e-3, noise=noise).value for _ in range(trials)]
    above = np.array(values) > np.linspace(-0.2, 0.2, 21)[:, None]
    return np.vstack([above, ~above])


@pytest.mark.parametrize(
    ("noise", "breached"),
    [
        pytest.param(OpenDPNoise(), False, marks=pytest.mark.slow),
        (SeededNoise(0), False),
        (UnderNoised(0), True),
    ],
)
def test_neighbours_reveal_an_under_noised_mean_only(noise, breached):
    events = [mean_events(outlier, noise, 3000) for outlier in (-1e9, 1e9)]
    assert breaches(*events, epsilon=1, delta=1e-3) is breached


@pytest.mark.parametrize(("noise", "breached"), [(SeededNoise(0), False), (UnderNoised(0), True)])
def test_neighbours_reveal_an_under_noised_histogram_only(noise, breached):
    def events(bins):
        runs = [stable_histogram(bins, epsilon=1, delta=0.01, noise=noise) for _ in range(3000)]
        winners = np.array([run.fullest for run in runs])
        return np.array([winners == 0, winners == 1])

    assert (
        breaches(events(np.repeat([0.0, 1], [41, 40])), events(np.repeat([0.0, 1], [40, 41])), 1, 0.01)
        is breached
    )


@pytest.mark.parametrize("epsilon", [1e-4, 0.05, 1, 30])
@pytest.mark.parametrize("delta", [1e-12, 1e-6, 0.1])
def test_threshold_is_the_least_that_hides_a_lone_user(epsilon, delta):
    threshold = release_threshold(epsilon, delta)
    rate = 1 / noise_scale(2, epsilon)
    # The noise is symmetric, so P(1 + noise ≥ t) = P(noise ≤ 1 − t).
    assert stats.dlaplace.cdf(1 - threshold, rate) <= delta / 2 < stats.dlaplace.cdf(2 - threshold, rate)


@pytest.mark.parametrize("floor", [0, 3])
def test_opendp_shows_a_newly_opened_bin_at_the_computed_rate(floor):
    histogram = stable_histogram(np.arange(30_000.0).repeat(floor + 1), epsilon=1, delta=0.1, floor=floor)
    rate = stats.dlaplace.cdf(floor + 1 - histogram.threshold, 1 / histogram.noise_scale)
    assert rate <= 0.05
    assert_rate(histogram.bins.size, 30_000, rate)


def test_a_bin_label_does_not_show_the_sign_of_zero():
    histogram = stable_histogram(np.full(200, -0.0), epsilon=1, delta=1e-3, noise=SeededNoise(0))
    assert not np.signbit(histogram.fullest)


@pytest.mark.parametrize("epsilon", [1e-6, 0.1, 1 / 3, 7])
def test_opendp_agrees_with_the_noise_scales(epsilon):
    assert laplace_measurement(noise_scale(STEPS, epsilon)).map(STEPS) <= epsilon
    assert selection_measurement(noise_scale(1, epsilon)).map(1) <= epsilon


def test_seeded_noise_matches_opendp():
    sources, scores = (SeededNoise(0), OpenDPNoise()), np.array([0, -3, -1, -8])
    assert_same_distribution(*(each.add_laplace(np.zeros(20_000, dtype=int), 3.0) for each in sources))
    assert_same_distribution(*([each.select_highest(scores, 3.0) for _ in range(3000)] for each in sources))


@given(st.floats(-1e300, 1e300), st.floats(0, 1e300), st.lists(doubles, min_size=1))
def test_no_double_moves_the_sum_by_more_than_its_sensitivity(low, width, values):
    steps = to_steps(Interval(low, low + width).positions(np.array([*values, -LARGEST, LARGEST])))
    assert np.abs(steps).max() <= STEPS // 2


@pytest.mark.parametrize("tau", [None, 1e-3, Bisection(**PLUG_IN), CoinPress(**PLUG_IN)])
@pytest.mark.parametrize("rows", [[LARGEST, LARGEST], [LARGEST, -LARGEST], [5e-324], [-1e308] * 500])
def test_one_extreme_user_causes_no_error_or_warning(tau, rows):
    value = np.append(np.random.default_rng(0).normal(0, 1e-4, 3000), rows)
    user = np.minimum(np.arange(len(value)), 3000)
    release = user_mean(user=user, value=value, tau=tau, epsilon=2, delta=1e-6, noise=SeededNoise(0))
    assert abs(release.value) < 0.2


def test_a_failure_does_not_depend_on_the_values():
    messages = set()
    for x in (np.arange(500.0) * 10, np.arange(500.0) ** 2 + 123):
        with pytest.raises(TooFewUsersError) as failure:
            winsorized_mean(x, tau=0.1, epsilon=1, delta=1e-9, noise=SeededNoise(0))
        messages.add(str(failure.value))
    assert len(messages) == 1
