"""What the examples share: a temporary server, and a crowd of devices to take a study through it."""

from collections.abc import Callable
from contextlib import ExitStack

import httpx

from hushmean_cli.crowd import temporary_server
from hushmean_cli.output import print_estimates
from hushmean_client import Client
from hushmean_client.analyst import StudySpec


def run_study(spec: StudySpec, use_app: Callable[[Client], None]) -> None:
    with temporary_server() as server, server.connect() as analyst, ExitStack() as stack:
        analyst.create_study(spec)
        http = stack.enter_context(httpx.Client(trust_env=False))
        devices = [
            stack.enter_context(Client(server.url, ":memory:", http=http)) for _ in range(spec.expected_users)
        ]
        for device in devices:
            use_app(device)
            device.sync(spec.name)
        if analyst.get_study(spec.name).state == "locating":
            analyst.advance_study(spec.name)
        for device in devices:
            device.sync(spec.name)
        print_estimates(analyst.get_estimate(spec.name), spec=spec)
