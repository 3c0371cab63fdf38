"""Calls every method of the released analyst client, and prints what came back."""

import json
import sys
from unittest.mock import Mock

from hushmean_client.analyst import Analyst, ApiError, ForecastRequest, StudySpec, TokenRequest


def failure(call, *arguments):
    try:
        call(*arguments)
    except ApiError as error:
        return error.status


url, token = sys.argv[1:]
analyst = Mock(wraps=Analyst(url, token))
spec = StudySpec(name="new", epsilon=1, bounds=(0, 24), expected_users=5000, enrolment=True)
created = analyst.create_token(TokenRequest(role="reader", label="new"))
seen = {
    "spec is kept": analyst.create_study(spec).spec == spec == analyst.get_study("new").spec,
    "taken name": failure(analyst.create_study, spec),
    "studies": [study.name for study in analyst.list_studies()],
    "enrolments": len(set(analyst.mint_enrolments("new", 3))),
    "states": [analyst.advance_study("new", 1).state, analyst.advance_study("new").state],
    "level": analyst.get_estimate("new", 0.9).level,
    "forecast": analyst.forecast(ForecastRequest(epsilon=1, bounds=(0, 24), spread=1, users=500)).users,
    "labels": sorted(each.label for each in analyst.list_tokens()),
}
with Analyst(url, created.token) as reader:
    seen["reader deletes"] = failure(reader.delete_study, "new")
    analyst.revoke_token(created.id)
    seen["revoked reader reads"] = failure(reader.get_estimate, "new")
analyst.delete_study("new")
seen["deleted study"] = failure(analyst.get_study, "new")
if hasattr(Analyst, "get_demand"):
    assert analyst.get_demand() is not None
analyst.close()
called = {name for name, _, _ in analyst.method_calls}
seen["not called"] = [name for name in vars(Analyst) if not name.startswith("_") and name not in called]
print(json.dumps(seen))
