"""What the experiments share: mean 100, variance 1, δ = 1/n² and τ from γ = 0.05."""

import math
from collections.abc import Callable

import numpy as np

from hushmean.central import SeededNoise, winsorized_mean
from hushmean.central.locate import GAMMA
from hushmean.central.variance import VariancePlugIn
from hushmean.concentration import concentration_radius
from hushmean_cli.reproduce.data import Sampler, independent
from hushmean_cli.reproduce.experiment import Trial

MEAN = 100.0

Epsilon = float | Callable[[int], float]


def inverse_root(users: int) -> float:
    return 1 / math.sqrt(users)


def epsilon_at(epsilon: Epsilon, users: int) -> float:
    return epsilon(users) if callable(epsilon) else epsilon


def known_tau(users: int) -> float:
    return concentration_radius(rho=1, users=users, gamma=GAMMA)


def plain_mean(sample: Sampler = independent) -> Trial:
    return lambda users, data, noise: float(sample(users, data).mean())


def central_mean(
    epsilon: Epsilon, sample: Sampler = independent, plug_in: VariancePlugIn | None = None
) -> Trial:
    def trial(users: int, data: np.random.Generator, noise: np.random.Generator) -> float:
        release = winsorized_mean(
            MEAN + sample(users, data),
            tau=plug_in or known_tau(users),
            epsilon=epsilon_at(epsilon, users),
            delta=users**-2.0,
            noise=SeededNoise(noise),
        )
        return float(release.value - MEAN)

    return trial
