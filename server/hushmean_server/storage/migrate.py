"""Bringing a database up to this version at start, or refusing it untouched."""

from contextlib import suppress
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, false, inspect

from hushmean.errors import InputError
from hushmean_server.problems import ProblemError, UnavailableError
from hushmean_server.storage import tables
from hushmean_server.storage.database import Database


def migrate(database: Database) -> None:
    config = _configure()
    try:
        database.create_file()
        with database.read() as connection:
            current = _is_current(connection, ScriptDirectory.from_config(config), database)
        database.use_write_ahead_log()
        if not current:
            with database.write() as connection:
                if tables.is_postgres(connection):  # Replicas that start together take turns.
                    connection.exec_driver_sql("SET LOCAL lock_timeout = 0; SET LOCAL statement_timeout = 0")
                    connection.exec_driver_sql("SELECT pg_advisory_xact_lock(0, 0)")
                config.attributes["connection"] = connection
                command.upgrade(config, "head")
        # A database that is busy may yet take writes. One that is read-only will not.
        with suppress(UnavailableError), database.write() as connection:
            connection.execute(tables.purges.delete().where(false()))
    except BaseException as error:
        database.close()
        if isinstance(error, ProblemError):
            raise InputError(f"cannot use the database {database}: {database.last_failure}") from None
        raise


def list_revisions() -> set[str]:
    return {script.revision for script in ScriptDirectory.from_config(_configure()).walk_revisions()}


def _configure() -> Config:
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).parent / "migrations").replace("%", "%%"))
    return config


def _is_current(connection: Connection, scripts: ScriptDirectory, database: Database) -> bool:
    revisions = set(MigrationContext.configure(connection).get_current_heads())
    if not revisions <= list_revisions():
        raise InputError(
            f"the database {database} is from a newer hushmean; upgrade this one. It is unchanged"
        )
    if not revisions and database.file and inspect(connection).get_table_names():
        raise InputError(
            f"{database} is not a hushmean server's database; set HUSHMEAN_DATABASE_URL to another"
        )
    return revisions == set(scripts.get_heads())
