"""Whatever the server says, it learns no more than the ledger was charged."""

import httpx
import pytest

from hushmean_client import Outcome
from tests.support.builders import PAPER, locating, measuring
from tests.support.mock_server import MockServer


def play(first, *later, on_report=None):
    """Show a device one study after another. Returns the server, and what the device spent."""
    server = MockServer(first)
    server.on_report = on_report or server.on_report
    with server.client(max_epsilon=100) as client:
        for server.study in (first, *later):
            client.record("s", 1.0)
            assert isinstance(client.sync("s"), Outcome)
        return server, client.spent()


def everyone_in_round_1(study):
    return study.model_copy(update={"opening": study.opening.model_copy(update={"share": 1.0})})


def test_reopening_a_round():
    server, spent = play(*[locating(**PAPER), measuring(**PAPER)] * 3)
    assert ([report["round"] for report in server.reports], spent) == ([1, 2], 1)


def test_going_back_to_round_1():
    server, spent = play(measuring(**PAPER), locating(**PAPER))
    assert ([report["round"] for report in server.reports], spent) == ([2], 0.5)


def test_asking_an_adaptive_device_for_both_rounds():
    server, spent = play(everyone_in_round_1(locating()), measuring())
    assert (len(server.bodies), spent) == (1, 1)


@pytest.mark.parametrize("changed", [{"epsilon": 10} | PAPER, {"bounds": [-9, 9]} | PAPER, {}])
def test_changing_the_spec_midway(changed):
    server, spent = play(locating(**PAPER), measuring(**changed))
    assert (len(server.bodies), spent) == (1, 0.5)


def test_recreating_the_study_or_moving_the_interval():
    server, spent = play(
        measuring(), measuring(bounds=[0, 2]), measuring(epsilon=9), locating(**PAPER), measuring()
    )
    assert (len(server.bodies), spent) == (1, 1)


def test_raising_epsilon_before_the_answer_is_charged_in_full():
    sit_out = locating()
    sit_out = sit_out.model_copy(update={"opening": sit_out.opening.model_copy(update={"share": 1e-15})})
    assert play(sit_out, measuring(epsilon=9))[1] == 9


@pytest.mark.parametrize(
    "reply",
    [
        lambda: httpx.Response(404),
        lambda: httpx.Response(200, json={"results": []}),
        lambda: httpx.Response(200, json={"results": [{"status": "rejected", "reason": "send a new one"}]}),
        lambda: httpx.Response(200, json={"results": [{"status": "rejected", "code": "not_open"}]}),
    ],
)
def test_claiming_never_to_have_received_the_report(reply):
    server, spent = play(measuring(), measuring(), measuring(bounds=[0, 2]), on_report=reply)
    assert (len(set(server.bodies)), spent) == (1, 1)


def intervals(*ends, **fields):
    return [
        {"intervals": [{"low": low, "high": high, "weight": 1, "steps": 1} | fields for low, high in ends]}
    ]


@pytest.mark.parametrize("method", [{}, PAPER])
@pytest.mark.parametrize(
    "layouts",
    [
        pytest.param(intervals((1, 1)), id="zero width"),
        pytest.param(intervals((10, -10)), id="reversed"),
        pytest.param(intervals((float("nan"), 10)), id="NaN"),
        pytest.param(intervals((-10, 5), (0, 10)), id="overlapping"),
        pytest.param(intervals((-1e308, 1e308)), id="overflowing"),
        pytest.param(intervals((-1e18, 1e18)), id="enormous"),
        pytest.param(intervals(*[(i / 100, (i + 1) / 100) for i in range(-1000, 1000)]), id="thousands"),
        pytest.param(intervals((-10, 10), steps=10**9), id="huge grid"),
        pytest.param(intervals((-10, 10), weight=-1), id="negative weight"),
        pytest.param(intervals((-10, 10)) * 2, id="extra coordinate"),
    ],
)
def test_a_bad_broadcast_is_refused_free_of_charge(method, layouts):
    server, spent = play(measuring(**method).model_dump(mode="json") | {"broadcast": {"layouts": layouts}})
    assert (server.bodies, spent) == ([], 0)


def test_another_studys_document_is_refused():
    server, spent = play(measuring(name="other"))
    assert (server.bodies, spent) == ([], 0)


def test_the_servers_words_cannot_forge_a_log_line(caplog):
    reply = {"results": [{"status": "rejected", "reason": "no\nCRITICAL forged"}]}
    play(measuring(), on_report=lambda: httpx.Response(200, json=reply))
    assert caplog.messages == ["study s: the server rejected the report: no CRITICAL forged"]


def test_counting_min_observations_down_does_not_reveal_the_count():
    study = measuring(epsilon=0.001)
    lowered = [
        study.model_copy(update={"spec": study.spec.model_copy(update={"min_observations": n})})
        for n in range(20, 0, -2)
    ]
    assert play(*lowered)[0].bodies == []
