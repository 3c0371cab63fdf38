"""Today's SDK opens a state file that a release wrote, and carries on against the kept server."""

import json
from contextlib import ExitStack
from fractions import Fraction

import pytest

from hushmean_client import Client, Outcome
from tests.compat.devices import list_charges
from tests.compat.studies import seeded_noise, spec_of


@pytest.fixture
def open_device(kept, kept_api, tmp_path):
    with ExitStack() as stack:

        def open_device(copy=0, max_epsilon=100):
            state = tmp_path / f"device-{copy}.db"
            if not state.exists():
                kept.unpack("device.db", state)
            return stack.enter_context(Client(kept_api.url, state, max_epsilon))

        yield open_device


def test_the_ledger_is_whole_each_time_it_is_opened(kept, open_device):
    for _ in range(2):
        with open_device() as device:
            assert sorted(list_charges(device)) == sorted(kept.facts["ledger"])
            assert device.spent() == kept.spent


def test_old_charges_count_against_the_budget(kept, open_device, kept_api):
    name = "held-paper-laplace-mean"
    kept_api.create(**spec_of(name, epsilon=1))
    assert open_device(max_epsilon=float(kept.spent + Fraction(9, 10))).sync(name) is Outcome.REFUSED
    assert open_device(max_epsilon=float(kept.spent + 1)).sync(name) is Outcome.SENT


def test_a_finished_study_is_not_answered_again(kept, open_device):
    device = open_device()
    assert device.sync("measuring-adaptive-laplace-mean") is Outcome.DONE
    assert device.spent() == kept.spent


@pytest.mark.parametrize(
    ("name", "added"),
    [
        pytest.param("measuring-paper-laplace-mean", 1, id="never arrived"),
        pytest.param("measuring-paper-bounded-mean", 0, id="arrived, but the reply was lost"),
    ],
)
def test_a_queued_report_goes_out_as_it_was_and_counts_once(
    kept, open_device, kept_api, received, name, added
):
    [report] = [entry[-1] for entry in kept.facts["ledger"] if entry[0] == name]
    device = open_device()
    assert [device.sync(name), device.sync(name)] == [Outcome.SENT, Outcome.DONE]
    assert b"".join(received) == report.encode()
    assert kept_api.counts(name)[1] == kept.facts["reports"][name]["round2"] + added
    assert device.spent() == kept.spent


@pytest.mark.parametrize(
    ("name", "cost", "waited"),
    [
        ("halfway-paper-laplace-mean", Fraction(1, 10), False),
        ("waiting-adaptive-laplace-mean", 12, True),
    ],
)
def test_a_study_begun_by_the_release_gets_round_2_only(kept, open_device, kept_api, name, cost, waited):
    device = open_device()
    assert device.sync(name) is Outcome.WAITING
    kept_api.advance(name)
    assert [device.sync(name), device.sync(name)] == [Outcome.SENT, Outcome.DONE]
    assert kept_api.counts(name) == (kept.facts["reports"][name]["round1"], 1)
    assert device.spent() == kept.spent + cost
    assert json.loads(device.ledger()[-1].report)["reports"][0]["waited"] is waited


@pytest.mark.parametrize(
    ("kind", "record", "expected"),
    [
        ("mean", {"value": 12}, {"value": 6}),
        ("vector", {"value": {"a": 12, "b": 5}}, {"a": 6, "b": -1}),
        ("groups", {"value": 13, "group": "south"}, {"value[south]": 7}),
        ("regression", {"value": 5, "x": {"x": 3}}, {"intercept": 2, "x": 0}),
        # Every device is at 0.5, so each summand is the mean times the kernel's peak.
        ("curve", {"value": 12, "at": 0.5}, {"f(0.5)": 6 * 0.39894}),
    ],
)
@pytest.mark.slow
def test_an_old_summary_takes_a_new_observation_and_gives_their_joint_answer(
    open_device, kept_api, kind, record, expected
):
    name = f"held-paper-laplace-{kind}"
    fields = {"points": [0.5], "bandwidth": 1} if kind == "curve" else {}
    kept_api.create(**spec_of(name, epsilon=20, tau=0.03, expected_users=16, min_reports=8, **fields))
    devices = [open_device(copy) for copy in range(16)]
    for device in devices:
        device.record(name, **record)
    with seeded_noise(name):
        assert [device.sync(name) for device in devices * 2] == [Outcome.SENT] * 32
    values = {each["name"]: each["value"] for each in kept_api.estimate(name)["estimates"]}
    # Seven standard errors. A summary whose count was misread by one would be 0.15 or more away.
    assert {label: values[label] for label in expected} == pytest.approx(expected, abs=0.14)
