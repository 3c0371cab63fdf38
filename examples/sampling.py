"""Eight questions at ε = 2 under the default cap of 4: each asks a quarter of the devices.

The true share of feature k is k tenths.
"""

import random

import httpx

from hushmean_cli.crowd import temporary_server
from hushmean_client import Client
from hushmean_client.analyst import StudySpec

USERS = 300
FEATURES = {f"feature-{k}": k / 10 for k in range(1, 9)}

with temporary_server() as server, server.connect() as analyst, httpx.Client(trust_env=False) as http:
    for name in FEATURES:
        analyst.create_study(StudySpec(name=name, epsilon=2, expected_users=USERS, kind="share", sample=0.25))
    spent = []
    for _ in range(USERS):
        with Client(server.url, ":memory:", http=http) as device:
            for name, share in FEATURES.items():
                device.record(name, random.random() < share)
                device.sync(name)
            spent.append(device.spent())
    for name in FEATURES:
        document = analyst.get_estimate(name)
        for each in document.estimates:
            interval = f"{each.ci_low:.0%} to {each.ci_high:.0%}"
            print(f"{name}  {each.value:.0%} ({interval}) from {document.reports.round2} devices")
    print(f"No device spent more than ε = {max(spent)}")
