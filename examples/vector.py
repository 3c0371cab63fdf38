"""Two averages under one ε. The true means are 7 hours and 8,000 steps."""

import numpy as np
from playground import run_study

from hushmean_client import Client
from hushmean_client.analyst import StudySpec

random = np.random.default_rng()


def use_app(client: Client) -> None:
    for _ in range(7):
        client.record("days", {"sleep": random.normal(7, 1.5), "steps": random.normal(8000, 3000)})


run_study(
    StudySpec(
        name="days", epsilon=4, expected_users=1500, columns=("sleep", "steps"), bounds=((0, 24), (0, 60_000))
    ),
    use_app,
)
