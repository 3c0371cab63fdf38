import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from hushmean.errors import InputError
from hushmean_client import Client
from hushmean_server.app import create_app
from hushmean_server.settings import Settings
from hushmean_server.storage.database import Database
from hushmean_server.storage.migrate import migrate
from hushmean_server.storage.tables import metadata
from tests.support.builders import PAPER, bits_report
from tests.support.servers import free_port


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


def test_a_backup_of_a_live_database_restores(api, start_thread, hushmean, tmp_path, monkeypatch):
    report, backup = bits_report(), tmp_path / "backup.db"
    api.create(**PAPER)
    api.send(report)
    monkeypatch.setenv("HUSHMEAN_DATABASE_URL", api.database_url)
    hushmean("backup", backup)
    assert "exists" in hushmean("backup", backup, fails=True)
    api.send(bits_report())
    restored = start_thread(f"sqlite:///{backup}")
    assert (restored.counts(), restored.study()) == ((1, 0), api.study())
    assert restored.send(report, bits_report()) == ["duplicate", "accepted"]


def test_settings_from_the_environment():
    assert Settings.from_environment({"HUSHMEAN_ADMIN_TOKEN": "", "HUSHMEAN_RATE_LIMIT": ""}) == Settings()
    with pytest.raises(InputError, match="HUSHMEAN_RATE_LIMIT"):
        Settings.from_environment({"HUSHMEAN_RATE_LIMIT": "fast"})
