"""The paper's rates, on fewer trials than `hushmean reproduce` runs. All seeded."""

import numpy as np
import pytest

from hushmean.summaries.least_squares import ar1_covariance
from hushmean_cli.reproduce import data
from hushmean_cli.reproduce.experiment import measure
from hushmean_cli.reproduce.local import local_mean
from hushmean_cli.reproduce.plug_in import PLUG_INS
from hushmean_cli.reproduce.setting import central_mean, inverse_root
from hushmean_cli.reproduce.user_level import by_observations

TOEPLITZ = ar1_covariance(6, data.DECAY)


@pytest.mark.parametrize(
    ("sample", "covariance"),
    [
        (data.toeplitz, TOEPLITZ),
        (data.equicorrelated, 0.75 * np.eye(6) + 0.25),
        (data.barely_correlated, 0.8 * np.eye(6) + 0.2),
    ],
)
def test_samples_have_the_stated_covariance(sample, covariance):
    random = np.random.default_rng(0)
    samples = np.array([sample(6, random) for _ in range(20_000)])
    assert samples.T @ samples / len(samples) == pytest.approx(covariance, abs=0.04)


@pytest.mark.parametrize("size", [1, 2, 100])
def test_toeplitz_constants_match_the_full_matrix(size):
    covariance = ar1_covariance(size, data.DECAY)
    assert data.toeplitz_mean_variance(size) == pytest.approx(covariance.mean())
    assert data.toeplitz_norm(size) == pytest.approx(np.linalg.eigvalsh(covariance)[-1])


@pytest.mark.slow
def test_a_shrinking_epsilon_keeps_the_central_rate():
    assert measure(central_mean(inverse_root), (20_000, 200_000), 300, seed=0).slope() == pytest.approx(
        -1, abs=0.25
    )


@pytest.mark.slow
def test_a_shrinking_epsilon_stops_the_local_rate():
    assert measure(local_mean(inverse_root), (1000, 30_000), 300, seed=0).slope() == pytest.approx(
        0, abs=0.25
    )


def test_error_falls_as_one_over_t():
    assert measure(by_observations(1), (1000, 100_000), 500, seed=0).slope() == pytest.approx(-1, abs=0.1)


def test_equicorrelation_leaves_a_floor():
    curve = measure(central_mean(1, data.equicorrelated), (5000,), 2000, seed=0)
    assert curve.mse(5000) == pytest.approx(0.25, rel=0.15)


@pytest.mark.parametrize("name", PLUG_INS)
def test_a_plug_in_is_within_twice_the_known_variance_error(name):
    known, plugged = (
        measure(trial, (10_000,), 400, seed=0).mse(10_000)
        for trial in (central_mean(1), central_mean(2, plug_in=PLUG_INS[name]))
    )
    assert plugged < 2 * known
