"""Transactions. A write that returns is on disk; one that fails is an error, never an acknowledgement."""

import logging
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, exc

from hushmean.errors import InputError
from hushmean_server.logs import log
from hushmean_server.problems import ProblemError, UnavailableError
from hushmean_server.storage.address import parse_url
from hushmean_server.storage.failures import DatabaseFaultError, describe_failure
from hushmean_server.storage.turns import Turns

_WAIT_SECONDS = 5
_POOL: dict[str, Any] = {"pool_size": 4, "max_overflow": 8, "pool_timeout": _WAIT_SECONDS}
DURABLE = "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;"
"""For every SQLite connection. On macOS, only fullfsync makes the drive write its cache."""
_OLDEST_SQLITE = (3, 32)
"""Older ones take only 999 parameters a statement."""
# For each transaction: behind a pooler, a session's settings would be lost, or reach other clients.
_POSTGRES_SETTINGS = f"""
    SELECT set_config('lock_timeout', '{_WAIT_SECONDS}s', true),
        set_config('statement_timeout', '30s', true),
        set_config('idle_in_transaction_session_timeout', '30s', true),
        CASE current_setting('synchronous_commit')
            WHEN 'off' THEN set_config('synchronous_commit', 'on', true)
        END
"""


class Database:
    def __init__(self, url: str) -> None:
        self._url = parse_url(url)
        self.file = Path(self._url.database or "") if self._url.drivername == "sqlite" else None
        self._engine = _sqlite_engine(self.file) if self.file else _postgres_engine(self._url)
        self._turns = Turns(self.file) if self.file else None
        self._write_failed_at = -float("inf")
        self.last_failure = ""

    def __str__(self) -> str:
        return str(self.file or self._url.set(query={}).render_as_string(hide_password=True))

    @property
    def writes_are_failing(self) -> bool:
        return time.monotonic() - self._write_failed_at < _WAIT_SECONDS

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with self._transaction("BEGIN") as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        try:
            with (
                self._take_turn(self._turns) if self._turns else nullcontext(),
                self._transaction("BEGIN IMMEDIATE") as connection,
            ):
                yield connection
        except (UnavailableError, DatabaseFaultError):
            self._write_failed_at = time.monotonic()
            raise
        self._write_failed_at = -float("inf")

    def create_file(self) -> None:
        if self.file and not self.file.exists():
            self.file.parent.mkdir(parents=True, exist_ok=True)
            self.file.touch(mode=0o600)

    def use_write_ahead_log(self) -> None:
        """Lets reads run beside the writer. It changes the file, so it waits for the version check."""
        deadline = time.monotonic() + _WAIT_SECONDS
        while self.file:
            try:
                with closing(sqlite3.connect(self.file)) as connection:
                    connection.executescript(f"{DURABLE} PRAGMA journal_mode = WAL;")
                return
            except sqlite3.OperationalError as error:
                # This pragma does not wait for a lock by itself.
                if time.monotonic() > deadline:
                    raise self._fail(error) from None
                time.sleep(0.05)

    def close(self) -> None:
        self._engine.dispose()
        if self._turns:
            self._turns.close()

    @contextmanager
    def _take_turn(self, turns: Turns) -> Iterator[None]:
        if not turns.acquire(_WAIT_SECONDS):
            raise self._fail(TimeoutError("database is locked"))
        try:
            yield
        finally:
            turns.release()

    @contextmanager
    def _transaction(self, sqlite_begin: str) -> Iterator[Connection]:
        try:
            with self._engine.connect() as connection:
                _begin(connection, sqlite_begin if self.file else _POSTGRES_SETTINGS)
                yield connection
                connection.commit()
        except (exc.DBAPIError, exc.TimeoutError) as error:
            raise self._fail(getattr(error, "orig", error)) from None

    def _fail(self, cause: BaseException) -> ProblemError:
        self.last_failure, problem = str(cause).partition("\n")[0], describe_failure(cause)
        event = "database unavailable" if isinstance(problem, UnavailableError) else "database fault"
        log(event, logging.ERROR, cause=self.last_failure)
        return problem


def _begin(connection: Connection, statement: str) -> None:
    """The first statement also finds out if a pooled connection has died, and then takes a new one."""
    try:
        connection.exec_driver_sql(statement)
    except exc.DBAPIError as error:
        if not error.connection_invalidated:
            raise
        connection.rollback()
        connection.exec_driver_sql(statement)


def _sqlite_engine(file: Path) -> Engine:
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise InputError(
            f"the server needs SQLite {'.'.join(map(str, _OLDEST_SQLITE))} or later, and this Python has "
            f"{sqlite3.sqlite_version}; use a newer Python, or PostgreSQL"
        )
    engine = create_engine(
        URL.create("sqlite", database=str(file)),
        connect_args={"timeout": _WAIT_SECONDS, "isolation_level": None},
        hide_parameters=True,
        pool_use_lifo=True,  # The busiest connection keeps its cache warm.
        **_POOL,
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        connection.executescript(f"{DURABLE} PRAGMA journal_size_limit = 4194304; PRAGMA cache_size = -4096;")

    return engine


def _postgres_engine(url: URL) -> Engine:
    defaults = {
        "connect_timeout": os.environ.get("PGCONNECT_TIMEOUT") or _WAIT_SECONDS,
        "tcp_user_timeout": 30_000,
    }
    engine = create_engine(
        url,
        connect_args={
            **{name: value for name, value in defaults.items() if name not in url.query},
            "client_encoding": "utf8",  # Or else an SQL_ASCII database answers in bytes.
            "prepare_threshold": None,
        },
        hide_parameters=True,
        isolation_level="READ COMMITTED",  # A statement that waited for a lock must see what its holder did.
        **_POOL,
    )

    @event.listens_for(engine, "connect")
    def prepare_if_direct(connection: Any, _: object) -> None:
        """A pooler may give the next transaction another session. It shows by the process id it makes up."""
        with connection.transaction():
            if connection.execute("SELECT pg_backend_pid()").fetchone() == (connection.info.backend_pid,):
                connection.prepare_threshold = 5

    return engine
