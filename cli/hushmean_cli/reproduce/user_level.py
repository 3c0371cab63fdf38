"""Independent users, each with T observations of Toeplitz covariance."""

import math

import numpy as np

from hushmean.central import SeededNoise, winsorized_mean
from hushmean.central.locate import GAMMA
from hushmean.concentration import concentration_radius
from hushmean_cli.reproduce.data import toeplitz_mean_variance, toeplitz_norm
from hushmean_cli.reproduce.experiment import Chart, Experiment, Finding, Results, Trial, listed
from hushmean_cli.reproduce.setting import MEAN

FIXED_USERS = 1000


def error(
    users: int, observations: int, epsilon: float, data: np.random.Generator, noise: np.random.Generator
) -> float:
    # The estimator sees only each user's average, which is exactly Gaussian with this variance.
    averages = data.normal(MEAN, math.sqrt(toeplitz_mean_variance(observations)), users)
    rho = toeplitz_norm(observations)
    tau = concentration_radius(rho=rho, observations=observations, users=users, gamma=GAMMA)
    release = winsorized_mean(averages, tau=tau, epsilon=epsilon, delta=users**-2.0, noise=SeededNoise(noise))
    return float(release.value - MEAN)


def by_users(observations: int) -> Trial:
    return lambda users, data, noise: error(users, observations, 0.1, data, noise)


def by_observations(epsilon: float) -> Trial:
    return lambda observations, data, noise: error(FIXED_USERS, observations, epsilon, data, noise)


CHARTS = [
    Chart("ε = 0.1", (2000, 5000, 10_000, 20_000), {f"T = {size}": by_users(size) for size in (1, 10, 100)}),
    Chart(
        "n = 1,000",
        (100, 200, 500, 1000, 2000, 5000, 10_000),
        {f"ε = {epsilon}": by_observations(epsilon) for epsilon in (0.1, 0.5, 1)},
        axis="observations T",
    ),
]


def findings(results: Results) -> list[Finding]:
    by_n, by_t = results.values()

    def slopes(smallest: int, largest: int) -> str:
        each = [curve.slope(smallest, largest) for curve in by_t.values()]
        return f"slopes {listed(each, '.2f')} for ε = 0.1, 0.5, 1"

    gains = [by_n["T = 1"].mse(10_000) / by_n[label].mse(10_000) for label in ("T = 10", "T = 100")]
    return [
        Finding(
            "Ten times the observations act like a tenth of the variance",
            f"T = 10, 100 divide the MSE of T = 1 by {listed(gains, '.1f')} at n = 10,000",
        ),
        Finding("For T from 100 to 1,000 the rate is 1/T", slopes(100, 1000)),
        Finding("For large T the rate is 1/T (here from 1,000 to 10,000)", slopes(1000, 10_000)),
    ]


EXPERIMENT = Experiment("user-level", CHARTS, findings)
