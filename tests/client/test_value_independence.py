"""Neither the app's settings nor a failure may make what a device does depend on its values."""

import decimal
import multiprocessing
import os
import signal
import sqlite3
import warnings
from contextlib import closing, contextmanager, suppress

import numpy as np
import pytest

from hushmean.mechanisms.grid import GridMechanism
from hushmean.protocol.report import WIRE_ZERO
from hushmean_client import Outcome, StateError
from tests.support.builders import PAPER, locating, measuring
from tests.support.mock_server import MockServer

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")


@pytest.fixture(params=["raise", "warn", "call", "print"])
def strict_host(request, capfd):
    """Sets numpy and decimal to object to all they can, and checks that the app hears nothing."""

    @contextmanager
    def settings():
        heard = []
        with (
            np.errstate(all=request.param, call=lambda *error: heard.append(error)),
            warnings.catch_warnings(record=True, action="always") as warned,
            decimal.localcontext(prec=1, traps=list(decimal.getcontext().traps)),
        ):
            yield
            assert set(np.geterr().values()) == {request.param}
        assert (heard, warned, tuple(capfd.readouterr())) == ([], [], ("", ""))

    return settings


@pytest.mark.parametrize(
    ("study", "record"),
    [
        (
            lambda: measuring(kind="curve", bandwidth=0.02, points=[1.0], **PAPER),
            {"value": 1e-40, "at": 0.25},
        ),
        (lambda: measuring(bounds=[0, 1e90], method="paper", tau=1e90), {"value": 1e-250}),
        (lambda: locating(kind="curve", bandwidth=0.02, points=[1.0], **PAPER), {"value": 1e-40, "at": 0.25}),
    ],
    ids=["curve", "mean", "round 1"],
)
def test_a_sync_ignores_the_apps_numeric_settings(strict_host, study, record):
    document = study().model_dump(mode="json")
    if document["spec"]["kind"] == "mean":
        document["broadcast"]["layouts"][0]["intervals"][0] |= {"low": 0.0, "high": 6e90}
    with MockServer(document).client() as client:
        client.record("s", **record)
        with strict_host():
            assert client.sync("s") is Outcome.SENT


@pytest.mark.parametrize(
    "records",
    [
        [{"value": [0.0, 5e-324, 0.0]}],
        [{"value": [0.0, 0.0]}, {"value": [5e-324]}],
        [{"value": [decimal.Decimal("1.25"), 5e-324]}, {"value": np.array([1e-300], np.longdouble) ** 2}],
        [{"value": [0, 1], "x": {"a": [0, 1]}, "covariance": np.eye(2) * 1e-305}],
        [{"value": [0, 1], "x": {"a": [0, 1]}}, {"value": [5e-324, 1], "x": {"a": [5e-324, 1]}}],
    ],
    ids=["mean", "merged mean", "cast", "covariance", "merged fit"],
)
def test_recording_ignores_the_apps_numeric_settings(strict_host, records, tmp_path):
    with MockServer(None).client(tmp_path / "state") as client, strict_host():
        for record in records:
            client.record("s", **record)
    with closing(sqlite3.connect(tmp_path / "state")) as connection:
        [[count]] = connection.execute("SELECT count FROM summaries")
    assert count == sum(len(record["value"]) for record in records)


def fail_above_five(monkeypatch, fail):
    project = GridMechanism.project
    monkeypatch.setattr(
        GridMechanism, "project", lambda self, values: fail() if values[0] > 5 else project(self, values)
    )


def test_an_exception_for_some_values_does_not_show(monkeypatch, caplog):
    server, courses = MockServer(measuring()), set()
    fail_above_five(monkeypatch, lambda: 1 / 0)
    for value in (1.0, 9.0):
        with server.client() as client:
            client.record("s", value)
            courses.add((client.sync("s"), client.reason("s"), client.spent(), len(server.reports[-1])))
    assert len(courses) == 1 and len(server.reports) == 2
    assert caplog.messages == []


def asking(low):
    """With next to no noise, a report shows how far above `low` the value is, in steps of 1/8."""
    study = measuring(epsilon=20.0, noise="bounded", **PAPER).model_dump(mode="json")
    study["broadcast"]["layouts"][0]["intervals"] = [{"low": low, "high": low + 12, "weight": 1, "steps": 96}]
    return study


def interrupt():
    raise KeyboardInterrupt


def crash_while_answering(server, state, fail):
    def doomed():
        with server.client(state, max_epsilon=20) as client, pytest.MonkeyPatch.context() as patch:
            client.record("s", 9.0)
            fail_above_five(patch, fail)
            with suppress(KeyboardInterrupt):
                client.sync("s")

    child = multiprocessing.get_context("fork").Process(target=doomed)
    child.start()
    child.join()


@pytest.mark.parametrize(
    "fail", [interrupt, lambda: os.kill(os.getpid(), signal.SIGKILL)], ids=["^C", "kill"]
)
def test_a_crash_is_charged_and_then_answers_the_same_question(fail, tmp_path, monkeypatch):
    server = MockServer(asking(0.0))
    crash_while_answering(server, tmp_path / "state", fail)
    server.study = asking(-2.0)
    monkeypatch.setattr("hushmean.mechanisms.piecewise.Piecewise.perturb", lambda _, points, source: points)
    with server.client(tmp_path / "state", max_epsilon=20) as client:
        assert [(e.epsilon, e.status, e.report) for e in client.ledger()] == [(10, "charged", None)]
        assert (client.sync("s"), client.spent()) == (Outcome.SENT, 10)
    assert [request.method for request in server.requests] == ["GET", "POST"]
    assert server.reports[0]["values"] == [WIRE_ZERO + 72]


@pytest.mark.parametrize("erase", [lambda client: client.forget("s"), lambda client: client.opt_out()])
def test_erasing_after_a_crash_sends_nothing_and_keeps_the_charge(erase, tmp_path):
    server = MockServer(asking(0.0))
    crash_while_answering(server, tmp_path / "state", interrupt)
    with server.client(tmp_path / "state", max_epsilon=20) as client:
        erase(client)
        assert client.sync("s") is Outcome.REFUSED
        assert [(e.epsilon, e.status, e.report) for e in client.ledger()] == [(10, "withdrawn", None)]
    assert server.requests == []


def test_a_report_that_cannot_be_stored_is_charged_once_and_not_lost():
    server = MockServer(measuring())
    with server.client() as client:
        client.record("s", 1.0)
        for change in ("INSERT", "UPDATE"):
            client._device.database.update(
                f"CREATE TRIGGER full_on_{change} BEFORE {change} ON ledger WHEN NEW.status = 'queued' "
                "BEGIN SELECT RAISE(ABORT, 'database or disk is full'); END",
                (),
            )
        with pytest.raises(StateError, match="full"):
            client.sync("s")
        assert (client.spent(), server.bodies) == (1, [])
        client._device.database.update("DROP TRIGGER full_on_UPDATE", ())
        assert (client.sync("s"), client.spent()) == (Outcome.SENT, 1)


def test_a_device_that_cannot_randomise_at_all_tries_again(monkeypatch):
    with MockServer(measuring()).client() as client:
        client.record("s", 1.0)
        with monkeypatch.context() as patch:
            patch.setattr(GridMechanism, "project", lambda *_: 1 / 0)
            assert (client.sync("s"), client.spent()) == (Outcome.QUEUED, 1)
        assert (client.sync("s"), client.spent()) == (Outcome.SENT, 1)
