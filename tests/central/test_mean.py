"""Accuracy of the Winsorized mean. All noise is seeded."""

import math

import numpy as np
import pytest

from hushmean.central import (
    Bisection,
    CoinPress,
    SeededNoise,
    TooFewUsersError,
    projection_interval,
    stable_histogram,
    winsorized_mean,
)
from hushmean.concentration import concentration_radius
from tests.support.stats import assert_rate

PAPER_GUESS = {"variance_range": (0.1, 10_000), "guess": 300}


def gaussian(size, mean=0.0, seed=0):
    return mean + np.random.default_rng(seed).standard_normal(size)


@pytest.mark.slow
@pytest.mark.parametrize("mean", [0, 100, 1e9])
@pytest.mark.parametrize("epsilon", [0.1, 1])
def test_error_is_that_of_the_plain_mean_plus_laplace_noise(mean, epsilon):
    n, noise = 10_000, SeededNoise(1)
    tau = concentration_radius(rho=1, users=n)
    samples = (gaussian(n, mean, seed) for seed in range(2500))
    values = [winsorized_mean(x, tau=tau, epsilon=epsilon, delta=n**-2, noise=noise).value for x in samples]
    predicted = 1 / n + 288 * (tau / (n * epsilon)) ** 2
    assert np.mean((np.array(values) - mean) ** 2) == pytest.approx(predicted, rel=0.15)


def test_a_release_reports_what_was_done():
    release = winsorized_mean(
        gaussian(2000, 100).tolist(), tau=5, epsilon=1, delta=1e-7, noise=SeededNoise(0)
    )
    assert type(release.value) is float
    assert release.interval == (85, 115)
    assert release.noise_scale == pytest.approx(12 * 5 / 2000)
    assert (release.epsilon, release.delta, release.users, release.warnings) == (1, 1e-7, 2000, ())


@pytest.mark.parametrize("options", [{"tau": 5}, {"tau": 5, "split": True}, {}])
def test_noise_stays_within_three_scales_95_percent_of_the_time(options):
    x, noise = np.repeat([0.0, 1e-3], 1000), SeededNoise(0)
    releases = [winsorized_mean(x, epsilon=1, delta=1e-7, noise=noise, **options) for _ in range(1000)]
    within = sum(abs(each.value - x.mean()) <= math.log(20) * each.noise_scale for each in releases)
    assert_rate(within, 1000, 0.95)


def test_tau_prime_narrows_the_interval():
    interval = projection_interval(
        gaussian(2000, 100), tau=5, tau_prime=2, epsilon=1, delta=1e-7, noise=SeededNoise(0)
    )
    assert (interval.low, interval.high) == (91, 109)


@pytest.mark.parametrize("split", [False, True])
def test_columns_share_epsilon_and_may_each_have_a_tau(split):
    x = gaussian((6000, 3)) * [1, 10, 100] + [0, 1e9, -500]
    release = winsorized_mean(x, tau=[5, 50, 500], epsilon=1, delta=1e-8, split=split, noise=SeededNoise(0))
    assert release.noise_scale == pytest.approx(12 * np.array([5, 50, 500]) / (6000 / 3))
    assert (np.abs(release.value - x.mean(axis=0)) < 14 * release.noise_scale).all()


@pytest.mark.parametrize(("epsilon", "advanced"), [(0.9, True), (1.5, False)])
def test_many_columns_use_advanced_composition_where_it_is_valid(epsilon, advanced):
    n, d, delta = 25_000, 200, 1e-5
    release = winsorized_mean(np.zeros((n, d)), tau=1, epsilon=epsilon, delta=delta, noise=SeededNoise(0))
    each = epsilon / math.sqrt(8 * d * math.log(2 / delta)) if advanced else epsilon / d
    assert release.noise_scale == pytest.approx(12 / (n * each))
    assert (release.epsilon, release.delta) == (epsilon, delta)


def test_the_histogram_holds_only_crowded_bins_however_far_apart():
    bins = np.repeat([-1e300, 3, 1e300], [300, 1, 500])
    histogram = stable_histogram(bins, epsilon=1, delta=1e-6, noise=SeededNoise(0))
    assert histogram.bins.tolist() == [-1e300, 1e300]
    assert histogram.fullest == 1e300


def test_an_empty_histogram_says_what_would_help():
    with pytest.raises(TooFewUsersError, match="a larger tau, a larger epsilon or more users"):
        winsorized_mean(gaussian(1000), tau=1e-4, epsilon=1, delta=1e-7, noise=SeededNoise(0))
    with pytest.raises(TooFewUsersError, match="Use a larger epsilon or more users"):
        winsorized_mean(gaussian(10), tau=5, epsilon=1, delta=1e-7, noise=SeededNoise(0))


def test_too_small_a_tau_brings_a_warning():
    release = winsorized_mean(gaussian(5000), tau=0.2, epsilon=1, delta=1e-7, noise=SeededNoise(0))
    assert "outside the projection interval" in release.warnings[0]


def test_bisection_gets_past_a_poor_guess():
    variance = Bisection(**PAPER_GUESS).variance(gaussian(10_000, 100), epsilon=1, noise=SeededNoise(0))
    assert variance == 10_000 / 2**13


@pytest.mark.parametrize("variance", [0.5, 30, 2000])
def test_coinpress_finds_the_variance(variance):
    x = 100 + math.sqrt(variance) * gaussian(50_000)
    found = CoinPress(**PAPER_GUESS).variance(x, epsilon=1, noise=SeededNoise(0))
    assert found == pytest.approx(variance, rel=0.1)


@pytest.mark.parametrize("kind", [Bisection, CoinPress])
@pytest.mark.parametrize(("spread", "end"), [(0, 0.1), (1e6, 10_000)])
def test_a_plug_in_stays_within_its_range(kind, spread, end):
    x = 100 + spread * gaussian(10_000)
    assert kind(**PAPER_GUESS).variance(x, epsilon=1, noise=SeededNoise(0)) == end


SHAPES = {
    "gaussian": lambda random, n: random.standard_normal(n),
    "skewed": lambda random, n: random.lognormal(0, 1.5, n),
    "heavy tails": lambda random, n: random.standard_t(3, n),
    "mostly zero": lambda random, n: random.exponential(size=n) * (random.random(n) < 0.1),
    "rare ones": lambda random, n: 1.0 * (random.random(n) < 0.03),
    "counts": lambda random, n: 1.0 * random.poisson(2, n),
    "two clusters": lambda random, n: random.standard_normal(n) + 1e4 * (random.random(n) < 0.2),
    "many magnitudes": lambda random, n: 10 ** random.uniform(0, 9, n),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("shift", "unit"), [(0, 1), (0, -3e-150), (1e9, 0.01), (0, 7e150)])
def test_the_search_costs_little_beside_sampling_error(shape, shift, unit):
    n, noise = 8000, SeededNoise(0)
    plain = SHAPES[shape](np.random.default_rng(0), n)
    releases = [winsorized_mean(shift + unit * plain, epsilon=1, delta=1e-8, noise=noise) for _ in range(40)]
    errors = (
        ((np.array([each.value for each in releases]) - shift) / unit - plain.mean()) / plain.std() * n**0.5
    )
    assert np.median(np.abs(errors)) < 1
    assert abs(errors.mean()) < 1


@pytest.mark.parametrize("value", [0, 0.1, -1e300])
def test_equal_values_come_back_exactly_with_a_warning(value):
    release = winsorized_mean(np.full(500, value), epsilon=1, delta=1e-6, noise=SeededNoise(0))
    assert release.value == value
    assert "one value that most users share" in release.warnings[0]


def test_the_commonest_value_is_not_passed_off_as_the_mean():
    x = np.append(np.zeros(1700), 2.0 ** np.linspace(0, 300, 300))
    with pytest.raises(TooFewUsersError, match="Give tau"):
        winsorized_mean(x, epsilon=1, delta=1e-6, noise=SeededNoise(0))


def test_a_small_panel_is_warned_of_clipping():
    release = winsorized_mean(gaussian(600), epsilon=1, delta=1e-6, noise=SeededNoise(0))
    assert "can be clipped unseen" in release.warnings[0]
