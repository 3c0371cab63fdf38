"""How sleep changes with coffee. The true intercept is 8, and the true slope is -0.4."""

import numpy as np
from playground import run_study

from hushmean_client import Client
from hushmean_client.analyst import StudySpec

random = np.random.default_rng()


def use_app(client: Client) -> None:
    cups = random.integers(0, 6, size=random.choice([1, 20, 20, 20]))  # One user in four has too few nights.
    client.record("coffee", 8 - 0.4 * cups + random.normal(0, 0.7, len(cups)), x={"cups": cups})


run_study(
    StudySpec(
        name="coffee",
        epsilon=4,
        expected_users=1500,
        kind="regression",
        columns=("cups",),
        bounds=((0, 24), (-3, 3)),
    ),
    use_app,
)
