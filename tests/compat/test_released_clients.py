"""The released SDK and analyst client, in a process of their own, against today's server."""

import json

import pytest

from tests.compat.kept import FACTS, SCRIPTS
from tests.compat.studies import TRUTH, kind_of, spec_of
from tests.support.servers import TOKEN


def test_scripts_get_the_released_packages_and_not_todays(released):
    packages = "hushmean, hushmean_cli, hushmean_client, hushmean_server"
    files = released.run(f"import {packages}\nfor each in ({packages}): print(each.__file__)").splitlines()
    assert [file.startswith(str(released.folder)) for file in files] == [True] * 4


@pytest.mark.parametrize(
    ("name", "enrolment"),
    [
        ("whole-adaptive-laplace-vector", False),
        ("whole-adaptive-bounded-curve", False),
        ("whole-adaptive-laplace-groups", False),
        ("whole-paper-laplace-regression", False),
        ("whole-paper-bounded-mean", True),
    ],
)
def test_released_clients_take_a_study_to_the_right_estimate(released, api, name, enrolment):
    # A large ε and tight ranges let a hundred devices give a sharp estimate. Their noise is seeded.
    spec = spec_of(name, epsilon=20, bounds=[-4, 7], expected_users=100, min_reports=10, enrolment=enrolment)
    spec |= {"tau": 0.3} if "paper" in name else {}
    document = json.loads(released.run(SCRIPTS / "run_study.py", api.url, TOKEN, json.dumps(spec)))
    # Under `paper` a device reports twice. With enrolment, one asynchronous device joins round 2.
    assert sum(document["reports"].values()) == 100 * (2 if "paper" in name else 1) + enrolment
    values = {each["name"]: each["value"] for each in document["estimates"]}
    assert values == pytest.approx(TRUTH[kind_of(name)], abs=0.8)


def test_every_method_of_the_released_analyst_client_works(released, kept_api):
    assert json.loads(released.run(SCRIPTS / "use_analyst.py", kept_api.url, TOKEN)) == {
        "spec is kept": True,
        "taken name": 409,
        "studies": sorted([*FACTS["studies"], "new"]),
        "enrolments": 3,
        "states": ["measuring", "closed"],
        "level": 0.9,
        "forecast": 500,
        "labels": ["enroller", "new", "reader"],
        "reader deletes": 403,
        "revoked reader reads": 401,
        "deleted study": 404,
        "not called": [],
    }
