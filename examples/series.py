"""Sleep week by week, for one ε in all. The true mean starts at 6.5 hours and gains 0.3 a week.

The study is set in the past and the devices' clock is wound on, so that four weeks pass in seconds.
"""

from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

import httpx
import numpy as np

from hushmean_cli.crowd import temporary_server
from hushmean_cli.output import print_estimates
from hushmean_client import Client
from hushmean_client.analyst import StudySpec

random = np.random.default_rng()
now = datetime(2024, 1, 1, tzinfo=UTC)
spec = StudySpec(
    name="sleep",
    epsilon=4,
    expected_users=1000,
    bounds=(0, 24),
    period="week",
    periods=4,
    opens_at=now,
    unit="hours",
)

with temporary_server() as server, server.connect() as analyst, ExitStack() as stack:
    analyst.create_study(spec)
    http = stack.enter_context(httpx.Client(trust_env=False))
    devices = [
        stack.enter_context(Client(server.url, ":memory:", http=http, clock=lambda: now))
        for _ in range(spec.expected_users)
    ]
    for week in range(4):
        for device in devices:
            device.record("sleep", random.normal(6.5 + 0.3 * week, 1.5, size=7))
            if week == 0:
                device.sync("sleep")  # It draws its one week here, and keeps no other.
        now += timedelta(weeks=1)
    if analyst.get_study("sleep").state == "locating":
        analyst.advance_study("sleep")
    for device in devices:
        device.sync("sleep")
    print_estimates(analyst.get_estimate("sleep"), spec=spec)
