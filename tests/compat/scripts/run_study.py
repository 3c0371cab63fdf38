"""Takes a whole study through the released SDK and analyst client, and prints its estimates."""

import asyncio
import json
import sys
from unittest.mock import patch

import httpx

from hushmean_client import AsyncClient, Client, respondent
from hushmean_client.analyst import Analyst, StudySpec
from tests.compat.devices import answer_study
from tests.compat.studies import RECORDS, Clock, kind_of, seeded_noise


async def answer_asynchronously(name):
    async with AsyncClient(url, ":memory:", 20, enrolment=enrol) as client:
        await client.record(name, **RECORDS[kind_of(name)])
        return await client.sync(name)


def enrol(name):
    return analyst.mint_enrolments(name)[0]


def run_study(spec):
    name = analyst.create_study(spec).name
    clock = Clock("2029-12-01T00:00Z")
    devices = [
        Client(url, ":memory:", 20, http=http, enrolment=enrol, clock=clock)
        for _ in range(spec.expected_users)
    ]
    answer_study(
        devices,
        name,
        clock,
        lambda: analyst.get_study(name).state == "locating" and analyst.advance_study(name, 1),
    )
    for device in devices:
        assert device.spent() == spec.epsilon
        device.close()
    if spec.enrolment:
        assert asyncio.run(answer_asynchronously(name)) == "sent"
    assert analyst.advance_study(name).state == "closed"
    return analyst.get_estimate(name).model_dump(mode="json")


url, token, spec = sys.argv[1:]
with (
    Analyst(url, token) as analyst,
    httpx.Client(trust_env=False) as http,
    seeded_noise(spec) as source,
    patch.object(getattr(respondent, "studies", respondent), "SystemSource", lambda: source),
):
    print(json.dumps(run_study(StudySpec.model_validate_json(spec))))
