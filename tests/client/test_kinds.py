"""Each kind that a device answers from a kept observation, a label or a flag, on a real server."""

import random
from contextlib import ExitStack
from unittest.mock import patch

import httpx
import pytest

from hushmean_client import Client, MismatchError, Outcome
from tests.compat.studies import seeded_noise
from tests.support.builders import measuring
from tests.support.mock_server import MockServer, held

USERS = 90
CASES = {
    # The users' averages are all 25, and no observation is.
    "percentiles of observations": (
        {"kind": "percentiles", "percentiles": [30], "bounds": [0, 100]},
        lambda user: {"value": [10, 10, 10, 70]},
        {"p30": pytest.approx(10, abs=7)},
    ),
    "percentiles of averages": (
        {"kind": "percentiles", "percentiles": [50], "of": "averages", "bounds": [0, 100]},
        lambda user: {"value": [10, 10, 10, 70]},
        {"p50": pytest.approx(25, abs=7)},
    ),
    "categories": (
        {"kind": "categories", "categories": ["dark", "明るい"], "bounds": None},
        lambda user: {"value": ["dark", "明るい", "sepia"][user % 3]},
        dict.fromkeys(["dark", "明るい", "other"], pytest.approx(1 / 3, abs=0.01)),
    ),
    "arms of a share": (
        {"kind": "share", "groups": ["a", "b"], "baseline": "a", "bounds": None},
        lambda user: {"value": user % 2 == 1, "group": "ab"[user % 2]},
        {"difference[b]": pytest.approx(1, abs=0.15)},
    ),
}


@pytest.fixture(autouse=True)
def seeded_devices():
    with (
        seeded_noise("s") as source,
        patch("hushmean_client.device.draws.SystemSource", lambda: source),
        patch("hushmean_client.private.observations.secrets", randbelow=random.Random(0).randrange),
    ):
        yield


@pytest.mark.parametrize(("spec", "record_of", "expected"), CASES.values(), ids=CASES)
def test_real_clients_take_a_study_to_its_estimate(api, spec, record_of, expected):
    api.create(epsilon=20, expected_users=USERS, min_reports=10, **spec)
    with ExitStack() as stack, httpx.Client(trust_env=False) as http:
        clients = [stack.enter_context(Client(api.url, ":memory:", 20, http=http)) for _ in range(USERS)]
        for user, client in enumerate(clients):
            client.record("s", **record_of(user))
            client.sync("s")
        if api.study()["state"] == "locating":
            api.advance()
        assert {client.sync("s") for client in clients} <= {"sent", "done"}
        assert {client.spent() for client in clients} == {20}
    document = api.estimate()
    assert sum(document["reports"].values()) == USERS
    assert {
        each["name"]: each["value"] for each in document["estimates"] if each["name"] in expected
    } == expected


def test_a_record_made_before_the_arm_is_known_does_not_shut_the_device_out():
    server = MockServer(measuring(groups=["old", "new"], baseline="old"))
    with server.client() as client:
        client.record("s", 1.0)
        assert (client.sync("s"), client.spent()) == (Outcome.REFUSED, 0)
        client.record("s", 2.0, group="new")
        client.record("s", 3.0)
        with pytest.raises(MismatchError):
            client.record("s", 4.0, group="old")
        assert (held(client).count, client.sync("s")) == (3, Outcome.SENT)
    assert server.reports[0]["stratum"] == 1
