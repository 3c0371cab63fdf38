"""An A/B test. Sessions last 20 minutes on the old home screen, and 4 more on the new one."""

import numpy as np
from playground import run_study

from hushmean_client import Client
from hushmean_client.analyst import StudySpec

random = np.random.default_rng()


def use_app(client: Client) -> None:
    arm = "new" if random.random() < 0.5 else "old"
    client.record("session", random.normal(24 if arm == "new" else 20, 10, size=4), group=arm)


run_study(
    StudySpec(
        name="session",
        epsilon=4,
        expected_users=1000,
        bounds=(0, 120),
        groups=("old", "new"),
        baseline="old",
        unit="minutes",
    ),
    use_app,
)
