"""The (ε, δ) promise: by experiment on neighbouring data sets, and by exact accounting."""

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
    longitudinal_regression,
    priestley_chao_curve,
    projection,
    search,
    stable_histogram,
    user_mean,
    winsorized_mean,
)
from hushmean.central.histogram import release_threshold
from hushmean.central.noise import laplace_measurement, noise_scale, selection_measurement
from hushmean.central.projection import STEPS, to_steps
from tests.support.stats import FALSE_ALARM, assert_rate, assert_same_distribution

LARGEST = np.finfo(float).max
doubles = st.floats(allow_nan=False, allow_infinity=False)


class UnderNoised(SeededNoise):
    def add_laplace(self, values, scale):
        return super().add_laplace(values, scale / 4)

    def select_highest(self, scores, scale):
        return super().select_highest(scores, scale / 4)


class Recorder(SeededNoise):
    """Keeps each query. Given another run's answers, it repeats them, so that both runs take one path."""

    def __init__(self, answers=None):
        super().__init__(0)
        self.queries, self.answers, self._script = [], [], answers

    def add_laplace(self, values, scale):
        return self._answer("laplace", values, scale, super().add_laplace(values, scale))

    def select_highest(self, scores, scale):
        return self._answer("select", scores, scale, super().select_highest(scores, scale))

    def _answer(self, kind, values, scale, fresh):
        answer = fresh if self._script is None else self._script[len(self.answers)]
        self.queries.append((kind, values, scale))
        self.answers.append(answer)
        return answer


def privacy_loss(release, first, second):
    """The most that the likelihoods of one run's noisy answers can differ between two data sets, in logs."""
    one = Recorder()
    release(first, one)
    other = Recorder(one.answers)
    release(second, other)
    loss = 0
    for (kind, left, scale), (_, right, _) in zip(one.queries, other.queries, strict=True):
        change = left - right
        loss += (np.abs(change).sum() if kind == "laplace" else np.ptp(change)) / scale
    return loss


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
    ("noise", "breached"), [(OpenDPNoise(), False), (SeededNoise(0), False), (UnderNoised(0), True)]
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


@pytest.mark.parametrize("mean", [0, 1e9, 1e15])
def test_the_worst_neighbours_use_the_whole_budget_and_no_more(mean):
    def release(outlier, noise):
        x = mean + np.append(np.repeat([-10, 0, 10], [5, 300, 5]), outlier)
        winsorized_mean(x, tau=1, epsilon=1, delta=1e-6, noise=noise)

    assert 1 - 1e-9 < privacy_loss(release, -10, 10) <= 1


# Three crowded clusters, so that moving one user from the lowest to the highest opens no bin.
CLUSTERS = np.repeat([-40.0, 0, 40], [600, 4800, 600])
PLUG_IN = {"variance_range": (1, 1e4), "guess": 0}


@pytest.mark.parametrize(
    "options",
    [
        {"tau": 5, "tau_prime": 1},
        {"tau": 5, "split": True},
        {"tau": Bisection(**PLUG_IN)},
        {"tau": CoinPress(**PLUG_IN)},
        {},
    ],
)
@pytest.mark.parametrize("columns", [1, 3])
def test_every_route_to_an_interval_stays_within_epsilon(options, columns):
    def release(last, noise):
        # So far apart that the moved user crosses the whole of even a plug-in's widest interval.
        x = 1e4 * np.append(CLUSTERS, last)[:, None].repeat(columns, axis=1)
        winsorized_mean(x, epsilon=2, delta=1e-6, noise=noise, **options)

    assert 0.2 < privacy_loss(release, -40, 40) <= 2


@pytest.mark.parametrize("plug_in", [Bisection(**PLUG_IN), CoinPress(**PLUG_IN)])
def test_a_variance_estimate_stays_within_epsilon(plug_in):
    def release(last, noise):
        plug_in.variance(np.append(np.zeros(5000), last), epsilon=1, noise=noise)

    assert 0.7 < privacy_loss(release, 0, LARGEST) <= 1


@pytest.mark.parametrize(
    "x",
    [
        np.random.default_rng(0).normal(size=4000),
        np.repeat([0.0, 1], [3850, 150]),
        np.zeros(4000),
        np.append(np.zeros(3850), 2.0 ** np.random.default_rng(0).uniform(0, 300, 150)),
        10 ** np.random.default_rng(0).uniform(0, 12, 4000),
    ],
)
def test_the_search_hands_out_no_more_than_its_budget(x, monkeypatch):
    """Adds up the ε behind every noise scale and the δ of every histogram, on each of its paths."""
    epsilons, deltas = [], []

    def counted_histogram(bins, *, epsilon, delta, **rest):
        epsilons.append(epsilon)
        deltas.append(delta)
        return stable_histogram(bins, epsilon=epsilon, delta=delta, **rest)

    def counted_scale(sensitivity, epsilon):
        epsilons.append(epsilon)
        return noise_scale(sensitivity, epsilon)

    class Counted(SeededNoise):
        last = None

        def select_highest(self, scores, scale):
            if scale == self.last:  # The second tail spends the first one's scale again.
                epsilons.append(1 / scale)
            self.last = scale
            return super().select_highest(scores, scale)

    monkeypatch.setattr(search, "stable_histogram", counted_histogram)
    monkeypatch.setattr(search, "noise_scale", counted_scale)
    monkeypatch.setattr(projection, "noise_scale", counted_scale)
    winsorized_mean(x, epsilon=1, delta=1e-6, noise=Counted(0))
    assert sum(epsilons) == pytest.approx(1, abs=1e-9)
    assert sum(deltas) <= 1e-6


def test_a_curve_stays_within_epsilon():
    def release(middle, noise):
        y = np.insert(CLUSTERS, 3000, middle)
        at = np.linspace(0.3, 0.7, 9)
        priestley_chao_curve(
            x=np.linspace(0, 1, len(y)),
            value=y,
            at=at,
            bandwidth=0.05,
            tau=5,
            epsilon=1,
            delta=1e-6,
            noise=noise,
        )

    assert 0.99 < privacy_loss(release, -40, 40) <= 1


@pytest.mark.parametrize("other", [([0, 1], [40, 80]), ([1, 1], [3, 4])], ids=["replaced", "without a fit"])
def test_a_regression_stays_within_epsilon(other):
    levels = CLUSTERS[::10]

    def release(last, noise):
        longitudinal_regression(
            user=np.arange(len(levels) + 1).repeat(2),
            x=np.append(np.tile([0, 1], len(levels)), last[0]),
            value=np.append(np.outer(levels, [1, 2]), last[1]),
            **{"tau": 5, "epsilon": 2, "delta": 1e-6, "noise": noise},
        )

    assert 1 < privacy_loss(release, ([0, 1], [-40, -80]), other) <= 2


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
