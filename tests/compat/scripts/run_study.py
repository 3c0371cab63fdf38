"""Takes a whole study through the released SDK and analyst client, and prints its estimates."""

import asyncio
import json
import sys
from unittest.mock import patch

import httpx

from hushmean_client import AsyncClient, Client
from hushmean_client.analyst import Analyst, StudySpec
from tests.compat.studies import RECORDS, kind_of, seeded_noise


def record_of(kind, user):
    if kind == "groups" and user % 2:
        return {"value": 3, "group": "north"}
    if kind == "curve":
        design = user * 0.6180339887 % 1
        return {"value": 1.5 + 5 * design, "at": design}
    return RECORDS[kind]


async def answer_asynchronously(name):
    async with AsyncClient(url, ":memory:", 20, enrolment=enrol) as client:
        await client.record(name, **RECORDS[kind_of(name)])
        return await client.sync(name)


def enrol(name):
    return analyst.mint_enrolments(name)[0]


def run_study(spec):
    name = analyst.create_study(spec).name
    devices = [Client(url, ":memory:", 20, http=http, enrolment=enrol) for _ in range(spec.expected_users)]
    for user, device in enumerate(devices):
        device.record(name, **record_of(kind_of(name), user))
        assert device.sync(name) in ("sent", "waiting"), device.reason(name)
    if analyst.get_study(name).state == "locating":
        analyst.advance_study(name, 1)
    for device in devices:
        assert device.sync(name) in ("sent", "done"), device.reason(name)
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
    patch("hushmean_client.respondent.SystemSource", lambda: source),
):
    print(json.dumps(run_study(StudySpec.model_validate_json(spec))))
