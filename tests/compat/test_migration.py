"""The release's state file becomes today's, whole or not at all."""

import os
import signal
import sqlite3
from contextlib import closing
from functools import partial

import pytest

from hushmean_client import Client, Outcome
from hushmean_client.storage import file as state_file
from tests.client.test_state import FORK, edit, run_children
from tests.compat.kept import FACTS, unpack
from tests.support.builders import measuring
from tests.support.mock_server import URL, MockServer, held

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
HELD = "held-paper-laplace-mean"


@pytest.fixture
def state(tmp_path):
    return unpack("device.db", tmp_path / "device.db")


def assert_whole(state):
    with Client(URL, state) as client:
        assert [entry.report.decode() for entry in client.ledger()] == [row[-1] for row in FACTS["ledger"]]
        client.record("theme", "dark")
        assert held(client, "theme").sample.kept == "dark" and held(client, HELD).count
    assert edit(state, "PRAGMA user_version") == [(state_file.SCHEMA_VERSION,)]


@pytest.mark.parametrize("done", range(1, len(state_file._TO_VERSION_2) + 1))
def test_killed_after_any_statement(state, done):
    def statements(steps=state_file._TO_VERSION_2):
        yield from steps[:done]
        os.kill(os.getpid(), signal.SIGKILL)

    def doomed():
        state_file._TO_VERSION_2 = statements()
        Client(URL, state)

    assert run_children(doomed) == [-signal.SIGKILL]
    assert edit(state, "PRAGMA user_version") == [(1,)]
    assert_whole(state)


def test_raced_by_other_processes(tmp_path):
    def open_and_record(state, barrier):
        barrier.wait()
        with Client(URL, state) as client:
            client.record("s", 1.0)

    for attempt in range(3):
        state = unpack("device.db", tmp_path / f"{attempt}.db")
        assert run_children(*[partial(open_and_record, state, FORK.Barrier(3))] * 3) == [0] * 3
        assert edit(state, "SELECT count, sampled FROM summaries WHERE study = 's'") == [(3, 3)]
        assert_whole(state)


def test_while_another_program_reads_the_file(state):
    with closing(sqlite3.connect(state, isolation_level=None)) as reader:
        reader.execute("BEGIN")
        before = reader.execute("SELECT * FROM summaries").fetchall()
        assert_whole(state)
        assert reader.execute("SELECT * FROM summaries").fetchall() == before


def test_an_old_average_is_never_passed_off_as_an_observation(state):
    edit(state, f"UPDATE summaries SET count = 5 WHERE study = '{HELD}'")
    server = MockServer(measuring(name=HELD, kind="percentiles", percentiles=[50]))
    with server.client(state, max_epsilon=100) as client:
        assert client.sync(HELD) is Outcome.WAITING
        client.record(HELD, 9.0)
        assert (held(client, HELD).count, held(client, HELD).sample.kept) == (6, 9.0)
        assert client.sync(HELD) is Outcome.SENT
