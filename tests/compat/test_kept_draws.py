"""What the second release's devices drew, held and owed, in each SDK's state, opened by today's SDK."""

import json
from contextlib import ExitStack
from fractions import Fraction

import pytest

from hushmean_client import Client
from tests.compat.devices import list_charges, web_devices
from tests.compat.studies import BEGUN_SERIES, make_reports, spec_of
from tests.support.mock_server import MockServer, on_loopback
from tests.support.released import SECOND

pytestmark = pytest.mark.parametrize("release", [SECOND])
SAMPLED = "measuring-adaptive-laplace-sampled"


@pytest.fixture(params=["python", pytest.param("web", marks=pytest.mark.slow)])
def sdk(request):
    return request.param


@pytest.fixture
def facts(kept, sdk):
    return kept.facts["web"] if sdk == "web" else kept.facts


@pytest.fixture
def open_device(request, kept, sdk, clock, tmp_path):
    clock.skip(days=14, minutes=2)  # When the release last had the state open.
    state = kept.unpack("web.json" if sdk == "web" else "device.db", tmp_path / "state")
    with ExitStack() as stack:
        if sdk == "web":
            open_web = stack.enter_context(web_devices(request.getfixturevalue("todays_web"), "today"))
            yield lambda url: open_web(url, state, clock)
        else:
            yield lambda url: stack.enter_context(Client(url, state, 100, clock=clock))


def last_report(device):
    return json.loads(list_charges(device)[-1][-1])["reports"][0]


def test_the_ledger_is_whole_after_the_state_is_written_again(open_device, facts):
    for _ in range(2):
        device = open_device("http://127.0.0.1")
        assert list_charges(device) == facts["ledger"]
        assert float(device.spent()) == pytest.approx(sum(Fraction(row[2]) for row in facts["ledger"]))
        device.record("new", 1)
        device.close()


def test_queued_reports_go_out_byte_for_byte_and_nothing_is_answered_twice(
    open_device, kept, kept_api, facts, received
):
    device = open_device(kept_api.url)
    queued = {row[0]: row[-1] for row in facts["ledger"] if row[4] == "queued"}
    assert [device.sync(name) for name in [*queued, *queued]] == ["sent", "sent", "done", "done"]
    assert device.sync("measuring-adaptive-laplace-mean") == "done"
    assert b"".join(received) == "".join(queued.values()).encode()
    added = [kept_api.counts(name)[1] - kept.facts["reports"][name]["round2"] for name in sorted(queued)]
    assert added == [0, 1]  # The first had arrived, and only its reply was lost.


def test_a_report_that_was_only_charged_for_is_made_at_no_further_cost(open_device, kept, kept_api, facts):
    [name] = [row[0] for row in facts["ledger"] if row[4] == "charged"]
    device = open_device(kept_api.url)
    spent = device.spent()
    assert [device.sync(name), device.sync(name), device.spent()] == ["sent", "done", spent]
    assert kept_api.counts(name)[1] == kept.facts["reports"][name]["round2"] + 1


@pytest.mark.parametrize(
    ("name", "waited"), [("halfway-paper-laplace-mean", False), ("waiting-adaptive-laplace-mean", True)]
)
def test_a_begun_study_keeps_its_place_in_round_2(open_device, kept_api, name, waited):
    device = open_device(kept_api.url)
    assert device.sync(name) == "waiting"
    kept_api.advance(name)
    assert [device.sync(name), last_report(device)["waited"]] == ["sent", waited]


def test_a_series_reports_for_the_period_that_it_drew(open_device, kept_api, facts):
    device = open_device(kept_api.url)
    # Had it forgotten its period, it would take another calendar.
    study = kept_api.study(BEGUN_SERIES)
    with on_loopback(MockServer(study | {"spec": study["spec"] | {"periods": 3}})) as url:
        assert open_device(url).sync(BEGUN_SERIES) == "refused"
    assert [device.sync(BEGUN_SERIES), last_report(device)["stratum"]] == ["sent", facts["period"]]
    assert kept_api.counts(BEGUN_SERIES) == (0, 1)


def test_the_device_keeps_its_slot_and_the_slots_that_it_saw(open_device, kept, facts):
    def with_own_slot_only(name):
        study = kept.facts["studies"][SAMPLED]
        opening = study["opening"] | {"slots": [facts["slot"]]}
        return study | {"name": name, "spec": study["spec"] | {"name": name}, "opening": opening}

    for name, outcome in [(SAMPLED, "refused"), ("new", "sent")]:
        with on_loopback(MockServer(with_own_slot_only(name))) as url:
            device = open_device(url)
            device.record(name, 1)
            assert device.sync(name) == outcome
            device.close()


def test_a_held_label_is_the_one_reported(open_device, kept_api):
    """At this ε a report names another label less than once in a hundred million."""
    name = "held-adaptive-laplace-categories"
    [of_b] = make_reports(kept_api.create(**spec_of(name, epsilon=20)), [1])
    device = open_device(kept_api.url)
    assert [device.sync(name), last_report(device)["bits"]] == ["sent", of_b["bits"]]
