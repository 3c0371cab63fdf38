"""A release's state file becomes today's, whole or not at all."""

import os
import signal
import sqlite3
from contextlib import closing
from functools import partial
from itertools import count

import pytest

from hushmean_client import Client, Outcome
from hushmean_client.storage import schema
from tests.client.test_state import FORK, edit, run_children
from tests.compat.devices import list_charges
from tests.support.builders import measuring
from tests.support.mock_server import URL, MockServer, held
from tests.support.released import FIRST

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
HELD = "held-paper-laplace-mean"


@pytest.fixture
def state(kept, tmp_path):
    return kept.unpack("device.db", tmp_path / "device.db")


def assert_whole(kept, state):
    with Client(URL, state) as client:
        assert list_charges(client) == kept.facts["ledger"]
        client.record("theme", "dark")
        assert held(client, "theme").sample.kept == "dark" and held(client, HELD).count
    assert edit(state, "PRAGMA user_version") == [(schema.VERSION,)]


@pytest.mark.slow
def test_killed_before_any_statement(kept, tmp_path):
    def doomed(state, last, connect=sqlite3.connect):
        numbers = count()

        def connect_and_watch(*arguments, **options):
            connection = connect(*arguments, **options)
            connection.set_trace_callback(
                lambda _: next(numbers) == last and os.kill(os.getpid(), signal.SIGKILL)
            )
            return connection

        sqlite3.connect = connect_and_watch
        Client(URL, state)

    def read_schema(state):
        return edit(state, "PRAGMA user_version"), edit(state, "SELECT sql FROM sqlite_schema")

    before = read_schema(kept.unpack("device.db", tmp_path / "before.db"))
    for last in count():
        state = kept.unpack("device.db", tmp_path / f"{last}.db")
        [status] = run_children(partial(doomed, state, last))
        left = read_schema(state)
        assert_whole(kept, state)
        assert left in (before, read_schema(state))
        if status != -signal.SIGKILL:
            break
    assert status == 0 and last > 0


def test_raced_by_other_processes(kept, tmp_path):
    def open_and_record(state, barrier):
        barrier.wait()
        with Client(URL, state) as client:
            client.record("s", 1.0)

    for attempt in range(3):
        state = kept.unpack("device.db", tmp_path / f"{attempt}.db")
        assert run_children(*[partial(open_and_record, state, FORK.Barrier(3))] * 3) == [0] * 3
        assert edit(state, "SELECT count, sampled FROM summaries WHERE study = 's'") == [(3, 3)]
        assert_whole(kept, state)


def test_while_another_program_reads_the_file(kept, state):
    with closing(sqlite3.connect(state, isolation_level=None)) as reader:
        reader.execute("BEGIN")
        before = reader.execute("SELECT * FROM summaries").fetchall()
        assert_whole(kept, state)
        assert reader.execute("SELECT * FROM summaries").fetchall() == before


@pytest.mark.parametrize("release", [FIRST])
def test_an_old_average_is_never_passed_off_as_an_observation(state):
    edit(state, f"UPDATE summaries SET count = 5 WHERE study = '{HELD}'")
    server = MockServer(measuring(name=HELD, kind="percentiles", percentiles=[50]))
    with server.client(state, max_epsilon=100) as client:
        assert client.sync(HELD) is Outcome.WAITING
        client.record(HELD, 9.0)
        assert (held(client, HELD).count, held(client, HELD).sample.kept) == (6, 9.0)
        assert client.sync(HELD) is Outcome.SENT
