"""The central model against the local one, which runs through the same steps as the live service."""

from collections.abc import Sequence

import numpy as np

from hushmean.mechanisms.seeded import SeededSource
from hushmean.protocol.spec import StudySpec
from hushmean.simulation import Population, run_trial
from hushmean_cli.reproduce.experiment import Chart, Experiment, Finding, Results, Trial, listed
from hushmean_cli.reproduce.setting import (
    MEAN,
    Epsilon,
    central_mean,
    epsilon_at,
    inverse_root,
    known_tau,
    plain_mean,
)


def local_mean(epsilon: Epsilon) -> Trial:
    def trial(users: int, data: np.random.Generator, noise: np.random.Generator) -> float:
        spec = StudySpec(
            name="local",
            method="paper",
            epsilon=epsilon_at(epsilon, users),
            tau=known_tau(users),
            bounds=(MEAN - 20, MEAN + 30),
            expected_users=users,
        )
        population = Population(MEAN + data.standard_normal(users))
        return run_trial(spec, population, SeededSource(noise)).estimates[0].value - MEAN

    return trial


def chart(title: str, epsilon: Epsilon, sizes: Sequence[int]) -> Chart:
    trials = {"not private": plain_mean(), "central": central_mean(epsilon), "local": local_mean(epsilon)}
    return Chart(title, sizes, trials)


# At ε = 1/√n the central histogram needs about 30,000 users to be sure of an answer.
CHARTS = [
    chart("ε = 1", 1, (10_000, 30_000, 100_000)),
    chart("ε = 1/√n", inverse_root, (30_000, 100_000, 300_000)),
]


def findings(results: Results) -> list[Finding]:
    fixed, shrinking = results.values()
    return [
        Finding(
            "At ε = 1 both models have the rate 1/n",
            f"slopes {listed([fixed['central'].slope(), fixed['local'].slope()], '.2f')} for central, local",
        ),
        Finding(
            "The local constant is much larger",
            f"{fixed['local'].mse(100_000) / fixed['central'].mse(100_000):,.0f} times at n = 100,000",
        ),
        Finding("At ε = 1/√n the central rate is still 1/n", f"slope {shrinking['central'].slope():.2f}"),
        Finding(
            "At ε = 1/√n the local MSE is flat or rises slowly", f"slope {shrinking['local'].slope():.2f}"
        ),
    ]


EXPERIMENT = Experiment("local", CHARTS, findings, trials=1000)
