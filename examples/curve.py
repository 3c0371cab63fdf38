"""Sleep against age, which is public here. The true curve is 7 + ((age - 50) / 25)²."""

import numpy as np
from playground import run_study

from hushmean_client import Client
from hushmean_client.analyst import StudySpec

random = np.random.default_rng()


def use_app(client: Client) -> None:
    age = random.uniform(20, 80)
    client.record("age", random.normal(7 + ((age - 50) / 25) ** 2, 1, size=7), at=age)


run_study(
    StudySpec(
        name="age",
        epsilon=4,
        expected_users=1500,
        bounds=(0, 24),
        kind="curve",
        design=(20, 80),
        points=(25, 35, 50, 65, 75),
    ),
    use_app,
)
