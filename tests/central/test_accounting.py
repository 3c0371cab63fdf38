"""The privacy loss of each estimator, added up exactly over the queries that it makes."""

import numpy as np
import pytest

from hushmean.central import (
    Bisection,
    CoinPress,
    SeededNoise,
    longitudinal_regression,
    priestley_chao_curve,
    projection,
    search,
    stable_histogram,
    winsorized_mean,
)
from hushmean.central.noise import noise_scale

LARGEST = np.finfo(float).max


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
