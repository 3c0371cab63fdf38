"""What is on the disk when a call returns."""

import sqlite3
import struct
from contextlib import closing, contextmanager

import pytest

from hushmean_client import Client, Outcome
from hushmean_server.storage.backup import back_up
from hushmean_server.storage.database import Database
from tests.support.builders import measuring
from tests.support.mock_server import URL, MockServer

SECRET = 1.23456789


@contextmanager
def reading(state):
    with closing(sqlite3.connect(state, isolation_level=None)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM summaries").fetchall()
        yield reader


def holds_secret(folder):
    return any(struct.pack(">d", SECRET) in file.read_bytes() for file in folder.iterdir())


@pytest.fixture
def statements(monkeypatch):
    """What each SQLite connection runs, as a list for each."""
    connect, logs = sqlite3.connect, []

    def logged(*arguments, **options):
        connection = connect(*arguments, **options)
        logs.append([])
        connection.set_trace_callback(logs[-1].append)
        return connection

    monkeypatch.setattr(sqlite3, "connect", logged)
    monkeypatch.setattr(sqlite3.dbapi2, "connect", logged)
    return logs


def test_a_sync_does_not_wait_for_a_reader(tmp_path, statements):
    with MockServer(measuring()).client(tmp_path / "state") as client:
        client.record("s", SECRET)
        [*_, log] = statements
        with reading(tmp_path / "state"):
            assert client.sync("s") is Outcome.SENT
    before_flushes = {log[index - 1] for index, each in enumerate(log) if "wal_checkpoint(" in each}
    assert before_flushes == {"PRAGMA busy_timeout = 0"}


@pytest.mark.parametrize(
    "erase", [Client.opt_out, lambda client: client.forget("s")], ids=["opt_out", "forget"]
)
@pytest.mark.parametrize("restart", [False, True])
def test_an_erasure_that_a_reader_holds_up_says_so_and_is_finished_later(erase, restart, tmp_path, caplog):
    client = Client(URL, tmp_path / "state")
    client.record("s", SECRET)
    with reading(tmp_path / "state") as reader:
        assert erase(client) is False
        assert "erasure is pending" in caplog.text
        if restart:
            client.close()
            client = Client(URL, tmp_path / "state")
        reader.execute("COMMIT")
        with client:
            assert holds_secret(tmp_path)
            client.record("another", 1.0)
            assert not holds_secret(tmp_path)
            assert erase(client) is True


def test_every_connection_to_a_file_asks_macos_for_a_full_sync(tmp_path, statements):
    Client(URL, tmp_path / "state").close()
    url = f"sqlite:///{tmp_path}/server.db"
    with closing(Database(url)) as database:
        database.create_file()
        database.use_write_ahead_log()
        with database.write() as connection:
            assert connection.exec_driver_sql("PRAGMA fullfsync").scalar() == 1
    back_up(url, tmp_path / "backup.db")
    assert ["PRAGMA fullfsync = ON;" in map(str.strip, log) for log in statements] == [True] * 6
