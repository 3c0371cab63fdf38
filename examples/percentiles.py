"""Typical and slow page loads. The true median is 400 ms, and the true 90th percentile is 863 ms."""

import numpy as np
from playground import run_study

from hushmean_client import Client
from hushmean_client.analyst import StudySpec

random = np.random.default_rng()


def use_app(client: Client) -> None:
    client.record("load", 400 * random.lognormal(0, 0.6, size=10))


run_study(
    StudySpec(
        name="load",
        epsilon=4,
        expected_users=1000,
        kind="percentiles",
        percentiles=(50, 90),
        bounds=(0, 10_000),
        unit="ms",
    ),
    use_app,
)
