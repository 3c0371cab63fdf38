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
@pytest.mark.slow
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


FEATURED = {
    "percentiles": {"kind": "percentiles", "percentiles": [50]},
    "share": {"kind": "share", "bounds": None},
    "categories": {"kind": "categories", "categories": ["1"], "bounds": None},
    "series": {"period": "week", "periods": 4},
    "sample": {"sample": 0.5},
    "paper-sample": {"sample": 1, "method": "paper", "tau": 2},
}


def test_the_release_refuses_each_feature_in_every_state_and_lists_the_rest(released, api, clock):
    refused = []
    for feature, fields in FEATURED.items():
        api.create(name=f"{feature}-unopened", opens_at=clock.later(days=1), **fields)
        refused.append(f"{feature}-unopened")
        for advances in range(2 if feature in ("share", "categories") else 3):
            refused.append(api.create(name=f"{feature}-{advances}", **fields)["name"])
            for _ in range(advances):
                api.advance(refused[-1])
    assert {api.study(name)["state"] for name in refused} == {"locating", "measuring", "closed"}
    for index in range(100):  # A whole page that the release can read nothing of.
        api.create(name=f"filler-{index}", **FEATURED["share"])
    api.create(name="arms", groups=["a", "b"], baseline="a", title="Arms")
    api.advance("arms")
    api.create(name="z-plain")
    assert json.loads(released.run(SCRIPTS / "meet_features.py", api.url, TOKEN, "arms", *refused)) == {
        "met": {"arms": ["sent", 1]} | {name: ["refused", 0] for name in refused},
        "listed": ["arms", "z-plain"],
    }
