"""The released SDKs and analyst clients, in a process of their own, against today's server."""

import json
from itertools import product

import pytest

from tests.compat.devices import answer_study, web_devices
from tests.compat.kept import SCRIPTS
from tests.compat.studies import ONE_ROUND, TRUTH, Clock, kind_of, newer, read_figures, spec_of, tolerance_of
from tests.support.released import FIRST, RELEASES, SECOND
from tests.support.servers import TOKEN

EACH_RELEASE = pytest.mark.parametrize("release", [FIRST, pytest.param(SECOND, marks=pytest.mark.slow)])


@EACH_RELEASE
def test_scripts_get_the_released_packages_and_not_todays(released):
    packages = "hushmean, hushmean_cli, hushmean_client, hushmean_server"
    files = released.run(f"import {packages}\nfor each in ({packages}): print(each.__file__)").splitlines()
    assert [file.startswith(str(released.folder)) for file in files] == [True] * 4


WHOLE = [
    "whole-adaptive-laplace-vector",
    "whole-adaptive-bounded-curve",
    "whole-adaptive-laplace-groups",
    "whole-paper-laplace-regression",
    "enrolled-paper-bounded-mean",
]


def sharp_spec(name):
    """A large ε and tight ranges let a hundred devices give a sharp estimate. Their noise is seeded."""
    fields = {"epsilon": 20, "expected_users": 100, "min_reports": 10}
    fields |= {"bounds": [-4, 7]} if kind_of(name) not in ONE_ROUND else {}
    fields |= {"tau": 0.3} if "paper" in name else {}
    # The series is over by the server's clock, and each device lives through it by its own.
    special = {"sampled": {"sample": 1}, "series": {"opens_at": "2029-12-01T00:00:00Z"}}
    return spec_of(name, **fields | special.get(kind_of(name), {}))


def assert_right(document, name, extra=0):
    # Under `paper` a device reports twice.
    assert sum(document["reports"].values()) == 100 * (2 if "paper" in name else 1) + extra
    values = {label: each["value"] for label, each in read_figures(document).items()}
    assert values == pytest.approx(TRUTH[kind_of(name)], abs=tolerance_of(name))


@pytest.mark.slow
@pytest.mark.parametrize(("release", "name"), [*product(RELEASES, WHOLE), *product([SECOND], newer("whole"))])
def test_released_clients_take_a_study_to_the_right_estimate(released, api, name):
    enrolment = name.startswith("enrolled")
    spec = json.dumps(sharp_spec(name) | {"enrolment": enrolment})
    # With enrolment, one asynchronous device joins round 2.
    assert_right(json.loads(released.run(SCRIPTS / "run_study.py", api.url, TOKEN, spec)), name, enrolment)


@pytest.mark.slow
@pytest.mark.parametrize("release", [SECOND])
@pytest.mark.parametrize("name", [*WHOLE[1:3], "whole-paper-bounded-mean", *newer("whole")])
def test_the_released_web_sdk_takes_a_study_to_the_right_estimate(released, api, name):
    api.create(**sharp_spec(name))
    clock = Clock("2029-12-01T00:00Z")
    with web_devices(released.web, name) as open_web:
        devices = [open_web(api.url, ":memory:", clock) for _ in range(100)]
        answer_study(
            devices, name, clock, lambda: api.study(name)["state"] == "locating" and api.advance(name)
        )
        assert {device.spent() for device in devices} == {20}
    assert api.advance(name)["state"] == "closed"
    assert_right(api.estimate(name), name)


@pytest.mark.slow
@EACH_RELEASE
def test_every_method_of_the_released_analyst_client_works(kept, released, kept_api):
    assert json.loads(released.run(SCRIPTS / "use_analyst.py", kept_api.url, TOKEN)) == {
        "spec is kept": True,
        "taken name": 409,
        "studies": sorted([*kept.facts["studies"], "new"]),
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


@pytest.mark.slow
@pytest.mark.parametrize("release", [FIRST])
def test_the_first_release_refuses_each_feature_in_every_state_and_lists_the_rest(released, api, clock):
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
