"""Which theme people use: 50% dark, 30% light and 15% system. The 5% on sepia count as other."""

import random

from playground import run_study

from hushmean_client import Client
from hushmean_client.analyst import StudySpec


def use_app(client: Client) -> None:
    [theme] = random.choices(["dark", "light", "system", "sepia"], weights=[50, 30, 15, 5])
    client.record("theme", theme)


run_study(
    StudySpec(
        name="theme",
        epsilon=2,
        expected_users=600,
        kind="categories",
        categories=("dark", "light", "system"),
    ),
    use_app,
)
