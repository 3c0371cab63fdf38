"""How many people have reminders on. The true share is 30%."""

import random

from playground import run_study

from hushmean_client import Client
from hushmean_client.analyst import StudySpec


def use_app(client: Client) -> None:
    client.record("reminders", random.random() < 0.3)


run_study(StudySpec(name="reminders", epsilon=2, expected_users=600, kind="share"), use_app)
