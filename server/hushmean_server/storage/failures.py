"""Telling a database failure that passes by itself from one that needs an operator."""

import re
import sqlite3

from hushmean_server.problems import ProblemError, UnavailableError

_PASSING_IN_SQLITE = {
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_LOCKED,
    sqlite3.SQLITE_NOMEM,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_CANTOPEN,  # As when file descriptors run out.
    sqlite3.SQLITE_PROTOCOL,
}
# Lost connections, deadlocks, exhausted resources, timeouts, shutdowns and I/O errors.
_PASSING_IN_POSTGRES = ("08", "40", "53", "55P03", "25P03", "57", "58030")
_UNTRANSLATABLE = "22P05"
# libpq gives no code for a refused connection.
_TURNED_AWAY = re.compile(
    "authentication failed|no password supplied|does not exist|no such (database|user)|pg_hba.conf|"
    "not permitted to log in|permission denied for database"
)


class DatabaseFaultError(ProblemError):
    def __init__(self) -> None:
        super().__init__(
            500, "the database has a fault that retrying will not mend; the server's log names it"
        )


def describe_failure(cause: BaseException) -> ProblemError:
    if getattr(cause, "sqlstate", None) == _UNTRANSLATABLE:
        return ProblemError(
            422, "the database's encoding cannot hold this text; use ASCII, or a UTF8 database"
        )
    if _will_pass(cause):
        return UnavailableError("the database is unavailable; send the same request again shortly")
    return DatabaseFaultError()


def _will_pass(cause: BaseException) -> bool:
    if isinstance(cause, sqlite3.Error):
        return getattr(cause, "sqlite_errorcode", 0) & 0xFF in _PASSING_IN_SQLITE
    if code := getattr(cause, "sqlstate", None):
        return bool(code.startswith(_PASSING_IN_POSTGRES))
    # By name, since psycopg is optional and the pool has a TimeoutError of its own.
    is_lost = type(cause).__name__ in (
        "OperationalError",
        "InterfaceError",
        "ConnectionTimeout",
        "TimeoutError",
    )
    return is_lost and not _TURNED_AWAY.search(str(cause))
