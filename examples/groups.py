"""Waiting times by clinic. Clinic k has a true mean of 20 + 2k minutes."""

import numpy as np
from playground import run_study

from hushmean_client import Client
from hushmean_client.analyst import StudySpec

random = np.random.default_rng()


def use_app(client: Client) -> None:
    clinic = random.integers(10)
    client.record("wait", random.normal(20 + 2 * clinic, 6, size=4), group=f"clinic {clinic}")


run_study(
    StudySpec(
        name="wait",
        epsilon=4,
        expected_users=1500,
        bounds=(0, 240),
        groups=tuple(f"clinic {k}" for k in range(10)),
    ),
    use_app,
)
