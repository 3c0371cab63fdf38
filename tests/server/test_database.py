import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from hushmean.errors import InputError
from hushmean_client import Client
from hushmean_server.app import create_app
from hushmean_server.settings import Settings
from hushmean_server.storage.database import Database
from hushmean_server.storage.failures import DatabaseFaultError
from hushmean_server.storage.migrate import migrate
from hushmean_server.storage.tables import metadata
from hushmean_server.storage.turns import Turns
from tests.support.builders import PAPER, bits_report, spec_json
from tests.support.fixtures import require
from tests.support.servers import free_port, watch_statements


def test_migrations_build_the_tables_that_the_code_uses(database_url):
    with closing(Database(database_url)) as database:
        migrate(database)
        migrate(database)
        with database.read() as connection:
            assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_sqlite_commits_are_synced_to_disk(api):
    assert (api.sql("PRAGMA synchronous"), api.sql("PRAGMA journal_mode")) == ([(2,)], [("wal",)])


def test_a_newer_database_is_refused(each_api):
    each_api.sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(InputError, match="newer"):
        create_app(Settings(each_api.database_url, "token"))


@pytest.mark.parametrize("kind", ["newer", "device state", "garbage"])
def test_a_file_that_is_not_ours_is_refused_untouched(tmp_path, kind):
    file = tmp_path / "file"
    if kind == "newer":
        with closing(sqlite3.connect(file)) as connection:
            connection.executescript("CREATE TABLE alembic_version AS SELECT '9999' AS version_num")
    elif kind == "device state":
        Client("https://stats.test", file).close()
    else:
        file.write_text("some notes" * 100)
    before = file.read_bytes()
    with pytest.raises(InputError, match=str(file)):
        create_app(Settings(f"sqlite:///{file}", "token"))
    assert file.read_bytes() == before


@pytest.mark.parametrize(
    "url", ["sqlite://", "mysql://me:secret@127.0.0.1/db", "postgresql://me:secret@127.0.0.1:{port}/db"]
)
def test_a_bad_url_is_explained_without_its_password(url):
    with pytest.raises(InputError) as caught:
        create_app(Settings(url.format(port=free_port()), "token"))
    assert "secret" not in str(caught.value)


def test_sqlite_3_34_is_never_asked_for_returning(start_thread, sqlite_url, monkeypatch):
    monkeypatch.setattr(sqlite3.dbapi2, "sqlite_version_info", (3, 34, 1))
    with watch_statements() as statements:
        api = start_thread(sqlite_url)
        api.create(enrolment=True, **PAPER)
        [token] = api.admin.post("/v1/studies/s/enrolments").json()["tokens"]
        assert api.send(bits_report(enrolment=token)) == ["accepted"]
        api.admin.post("/v1/tokens").raise_for_status()
        api.advance()
        api.admin.delete("/v1/studies/s").raise_for_status()
    assert statements and not [each for each in statements if "RETURNING" in each]


def test_an_older_sqlite_is_refused_at_start(sqlite_url, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 26, 0))
    with pytest.raises(InputError, match=r"needs SQLite 3\.32"):
        create_app(Settings(sqlite_url, "token"))


def test_a_lasting_fault_is_not_called_a_passing_one(each_api):
    each_api.create(**PAPER)
    each_api.sql("DROP TABLE report_ids")
    response = each_api.post(bits_report())
    assert response.status_code == 500 and "retry-after" not in response.headers
    assert "retrying will not mend" in response.json()["detail"]
    assert not each_api.anyone.get("/readyz").is_success


def test_a_database_that_postgres_does_not_have_is_a_lasting_fault(postgres):
    url = postgres.create_database() + "_missing"
    with closing(Database(url)) as database, pytest.raises(DatabaseFaultError), database.read():
        pass


def test_a_connection_that_died_in_the_pool_is_replaced_unnoticed(postgres):
    url = postgres.create_database()
    with closing(Database(url)) as database, psycopg.connect(url) as other:
        with database.read() as connection:
            session = connection.exec_driver_sql("SELECT pg_backend_pid()").scalar()
        other.execute("SELECT pg_terminate_backend(%s, 60000)", [session])
        with database.write() as connection:
            assert connection.exec_driver_sql("SHOW lock_timeout").scalar() == "5s"


def test_a_read_only_database_is_refused_at_start(postgres, start_thread):
    api = start_thread(postgres.create_database())
    api.sql(f"ALTER DATABASE {api.database_url.rpartition('/')[2]} SET default_transaction_read_only = on")
    with pytest.raises(InputError, match="read-only"):
        create_app(Settings(api.database_url, "token"))


def test_sql_ascii_holds_any_text(postgres, start_thread):
    api = start_thread(postgres.create_database("SQL_ASCII"))
    api.create(title="睡眠 é", **PAPER)
    assert (api.study()["spec"]["title"], api.send(bits_report())) == ("睡眠 é", ["accepted"])


def test_latin1_says_what_it_cannot_hold(postgres, start_thread):
    api = start_thread(postgres.create_database("LATIN1"))
    refusal = api.admin.post("/v1/studies", json=spec_json(title="睡眠"))
    assert refusal.status_code == 422 and "encoding" in refusal.json()["detail"]
    assert api.anyone.get("/readyz").is_success and api.create(title="é")["spec"]["title"] == "é"


def test_statements_are_prepared_when_no_pooler_is_between(postgres):
    with closing(Database(postgres.create_database())) as database, database.read() as connection:
        for _ in range(10):
            prepared = connection.exec_driver_sql("SELECT count(*) FROM pg_prepared_statements").scalar()
    assert prepared


@pytest.mark.slow
def test_pgbouncer_in_transaction_mode(postgres, start_thread):
    pgbouncer = require(shutil.which("pgbouncer") or shutil.which("/usr/sbin/pgbouncer"), "PgBouncer")
    with postgres.pooled(postgres.create_database(), pgbouncer) as url:
        api = start_thread(url)
        api.create(**PAPER)

        def use(_):
            return api.post(bits_report()).status_code, api.admin.get("/v1/studies").status_code

        with ThreadPoolExecutor(8) as pool:
            assert set(pool.map(use, range(200))) == {(200, 200)}
        assert (api.counts(), api.sql("SHOW lock_timeout")) == ((200, 0), [("5s",)])
        with psycopg.connect(url) as neighbour:
            assert neighbour.execute("SHOW lock_timeout").fetchall() == [("0",)]


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "home"


@pytest.mark.parametrize("spelling", ["~", "$HOME", "${HOME}"])
def test_a_path_may_start_at_home(home, spelling):
    with closing(Database(f"sqlite:///{spelling}/data/h.db")) as database:
        migrate(database)
    assert (home / "data/h.db").is_file() and list(home.parent.iterdir()) == [home]


@pytest.mark.parametrize(
    "url", ["sqlite://~/h.db", "sqlite:///~no-such-user/h.db", "sqlite:///$NO_SUCH/h.db"]
)
def test_a_path_that_cannot_be_expanded_is_refused(home, url):
    with pytest.raises(InputError, match="HUSHMEAN_DATABASE_URL"):
        Database(url)


def test_data_already_in_a_folder_named_tilde_is_not_lost(home):
    for folder in (home.parent / "~", home):
        folder.mkdir()
    (home.parent / "~/h.db").touch()
    assert Database("sqlite:///~/h.db").file == home.parent / "~/h.db"
    (home / "h.db").touch()
    with pytest.raises(InputError, match="could mean"):
        Database("sqlite:///~/h.db")


def test_settings_from_the_environment():
    assert Settings.from_environment({"HUSHMEAN_ADMIN_TOKEN": "", "HUSHMEAN_RATE_LIMIT": ""}) == Settings()
    with pytest.raises(InputError, match="HUSHMEAN_RATE_LIMIT"):
        Settings.from_environment({"HUSHMEAN_RATE_LIMIT": "fast"})


def test_a_connect_timeout_in_the_url_stands(monkeypatch):
    def connect(**given):
        raise psycopg.OperationalError(f"{given['connect_timeout']} {given['tcp_user_timeout']}")

    monkeypatch.setattr(psycopg, "connect", connect)
    monkeypatch.delenv("PGCONNECT_TIMEOUT", raising=False)
    for query, used in {"": "5 30000", "?connect_timeout=60&tcp_user_timeout=0": "60 0"}.items():
        with pytest.raises(InputError, match=used):
            migrate(Database(f"postgresql://me@127.0.0.1:{free_port()}/db{query}"))


def test_no_other_process_writes_until_a_commit_and_its_checkpoint_are_over(sqlite_url):
    """SQLite's own lock is gone by the time a commit returns, and the turn must not be."""
    with closing(Database(sqlite_url)) as database, closing(Turns(database.file)) as other:
        migrate(database)
        with database.write() as connection:
            connection.commit()
            assert not other.acquire(0.01)
        assert other.acquire(0.01)
        other.release()
