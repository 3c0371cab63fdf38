import itertools
import multiprocessing
import os
import signal
import sqlite3
import struct
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from hushmean_client import Client, Outcome, StateError
from tests.support.builders import PAPER, locating, measuring
from tests.support.mock_server import URL, MockServer, unreachable

FORK = multiprocessing.get_context("fork")
pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")


@pytest.fixture
def state(tmp_path):
    (tmp_path / "device").mkdir()
    return tmp_path / "device" / "state.db"


@pytest.fixture
def spent_state(state):
    with MockServer(measuring()).client(state) as client:
        client.record("s", 1.0)
        assert client.sync("s") is Outcome.SENT
    return state


def edit(state, statement):
    with closing(sqlite3.connect(state)) as connection, connection:
        return connection.execute(statement).fetchall()


class LoggingServer(MockServer):
    """Keeps each report's body in a file, which outlives a killed process."""

    def __init__(self, study, log):
        super().__init__(study)
        self.log = log
        log.write_bytes(b"")

    def handle(self, request):
        if request.method == "POST":
            with self.log.open("ab") as log:
                log.write(request.content + b"\n")
        return super().handle(request)

    def distinct_bodies(self):
        return set(self.log.read_bytes().splitlines())


def run_children(*jobs):
    children = [FORK.Process(target=job) for job in jobs]
    for child in children:
        child.start()
    for child in children:
        child.join()
    return [child.exitcode for child in children]


def test_only_the_owner_can_read_the_state(state):
    with Client(URL, state) as client:
        client.record("s", 1.0)
        assert {file.stat().st_mode & 0o777 for file in state.parent.iterdir()} == {0o600}


@pytest.mark.parametrize("count", [200, pytest.param(2000, marks=pytest.mark.slow)])
def test_the_state_does_not_grow_with_observations(state, count):
    sizes = []
    for calls in (1, count):
        with Client(URL, state) as client:
            for index in range(calls):
                client.record("s", float(index))
                client.record("labels", "暗" * 10 * index)
        sizes.append(state.stat().st_size)
    assert sizes[0] == sizes[1]


def test_the_ledger_survives_a_restart(spent_state):
    with MockServer(measuring()).client(spent_state) as client:
        assert (client.sync("s"), client.spent()) == (Outcome.DONE, 1)


@pytest.mark.parametrize(
    "damage",
    [
        lambda state: state.write_bytes(b""),
        lambda state: state.write_bytes(b"not a database" * 100),
        lambda state: state.write_bytes(state.read_bytes()[:6000]),
        lambda state: edit(state, "PRAGMA user_version = 4"),
        lambda state: edit(state, "DELETE FROM ledger"),
        lambda state: edit(state, "UPDATE ledger SET epsilon = '0'"),
        lambda state: edit(state, "DROP TABLE ledger"),
    ],
    ids=["empty", "garbage", "cut short", "newer", "charge lost", "charge altered", "table lost"],
)
def test_a_damaged_or_newer_file_fails_closed_and_is_left_alone(spent_state, damage):
    damage(spent_state)
    before = spent_state.read_bytes()
    with pytest.raises(StateError):
        Client(URL, spent_state)
    assert spent_state.read_bytes() == before


@pytest.mark.parametrize(
    "other_version",
    ["json_remove(spec, '$.min_reports')", "json_set(spec, '$.newer', 1)"],
    ids=["knew fewer fields", "knew more fields"],
)
def test_changing_the_sdk_between_rounds_is_not_a_changed_spec(state, other_version):
    server = MockServer(locating(min_reports=50, **PAPER))
    with server.client(state) as client:
        client.record("s", 1.0)
        assert client.sync("s") is Outcome.SENT
    edit(state, f"UPDATE studies SET spec = {other_version}")
    server.study = measuring(min_reports=50, **PAPER)
    with server.client(state) as client:
        assert client.sync("s") is Outcome.SENT


def test_opting_out_erases_and_is_remembered(state):
    server, secret = MockServer(measuring()), 1.23456789
    server.on_report = unreachable
    with server.client(state) as client:
        client.record("s", secret)
        assert client.sync("s") is Outcome.QUEUED
        traces = [struct.pack(">d", secret), server.bodies[0]]

        def on_disk():
            return [any(trace in file.read_bytes() for file in state.parent.iterdir()) for trace in traces]

        assert on_disk() == [True, True]
        client.opt_out()
        client.record("s", secret)
        assert on_disk() == [False, False]
    server.requests.clear()
    with server.client(state) as client:
        assert client.is_opted_out() and client.sync("s") is Outcome.REFUSED
        client.opt_in()
        client.record("s", secret)
        assert client.sync("s") is Outcome.DONE
        assert [(e.epsilon, e.status, e.report) for e in client.ledger()] == [(1, "withdrawn", None)]
    assert server.requests == []


def test_threads_and_forked_processes_share_one_summary_and_one_report(state, tmp_path):
    server, barrier = LoggingServer(measuring(), tmp_path / "log"), FORK.Barrier(3)
    with server.client(state) as client:

        def work(_):
            for _ in range(25):
                client.record("s", 2.0)
            assert client.sync("s") in (Outcome.SENT, Outcome.DONE)

        def child():
            barrier.wait()
            with ThreadPoolExecutor(4) as pool:
                list(pool.map(work, range(4)))

        assert run_children(child, child, child) == [0, 0, 0]
        assert client.spent() == 1
    assert len(server.distinct_bodies()) == 1
    assert edit(state, "SELECT count, mean FROM summaries") == [(300, 2.0)]


@pytest.mark.slow
def test_processes_that_race_to_create_the_file_send_one_report(tmp_path):
    for attempt in range(10):
        server, barrier = LoggingServer(locating(**PAPER), tmp_path / "log"), FORK.Barrier(2)

        def child(server=server, barrier=barrier, state=tmp_path / f"state{attempt}"):
            barrier.wait()
            with server.client(state) as client:
                client.record("s", 1.0)
                client.sync("s")

        assert run_children(child, child) == [0, 0]
        assert len(server.distinct_bodies()) == 1


def test_forked_children_never_share_noise(tmp_path):
    server = LoggingServer(locating(method="paper", tau=0.05), tmp_path / "log")

    def device():
        with server.client() as client:
            client.record("s", 1.0)
            client.sync("s")

    device()
    assert run_children(*[device] * 4) == [0] * 4
    assert len({body.partition(b'"bits"')[2] for body in server.distinct_bodies()}) == 5


@pytest.mark.slow
def test_a_device_killed_at_any_line_never_sends_two_different_reports(tmp_path):
    study = measuring()
    watched = tuple(
        f"hushmean_client/{name}.py"
        for name in ("device/turn", "device/ledger", "sync/studies", "sync/delivery", "storage/database")
    )
    for fatal_line in itertools.count():
        server, state = LoggingServer(study, tmp_path / "log"), tmp_path / f"state{fatal_line}"

        def doomed(server=server, state=state, fatal_line=fatal_line):
            client, lines, armed = server.client(state), itertools.count(), []
            client.record("s", 1.0)

            def trace(frame, event, _):
                if frame.f_code.co_name == "charge":
                    armed.append(True)
                if event == "line" and armed and next(lines) == fatal_line:
                    os.kill(os.getpid(), signal.SIGKILL)
                return trace if frame.f_code.co_filename.endswith(watched) else None

            sys.settrace(trace)
            client.sync("s")

        [status] = run_children(doomed)
        with server.client(state) as client:
            client.record("s", 5.0)
            assert client.sync("s") in (Outcome.SENT, Outcome.DONE)
            assert ({entry.report for entry in client.ledger()}, client.spent()) == (
                server.distinct_bodies(),
                1,
            )
        if status == 0:
            break
        assert status == -signal.SIGKILL
    assert fatal_line > 50


@pytest.mark.parametrize("in_memory", [False, True])
def test_releasing_the_connection_loses_nothing(state, in_memory):
    with MockServer(measuring(min_observations=2)).client(":memory:" if in_memory else state) as client:
        outcomes = []
        for _ in range(3):
            client.record("s", 1.0)
            outcomes.append(client.sync("s"))
            client.release()
    assert outcomes == [Outcome.WAITING, Outcome.SENT, Outcome.DONE]
