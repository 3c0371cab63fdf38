import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.builders import PAPER, bits_report

REPORT = bits_report()


@pytest.fixture
def backup(api, hushmean, tmp_path, monkeypatch):
    """Holds one report. The live database has gone on to two."""
    api.create(**PAPER)
    api.send(REPORT)
    monkeypatch.setenv("HUSHMEAN_DATABASE_URL", api.database_url)
    hushmean("backup", tmp_path / "backup #1?.db")
    api.send(bits_report())
    return tmp_path / "backup #1?.db"


@pytest.mark.parametrize("damaged", [False, True])
def test_a_restore_over_a_crashed_database(
    backup, api, start_thread, hushmean, tmp_path, monkeypatch, damaged
):
    crashed = tmp_path / "crashed.db"
    for suffix in ("", "-wal", "-shm"):
        shutil.copy(tmp_path / f"server.db{suffix}", f"{crashed}{suffix}")
    if damaged:
        crashed.write_text("noise" * 1000)
    monkeypatch.setenv("HUSHMEAN_DATABASE_URL", f"sqlite:///{crashed}")
    kept = hushmean("restore", backup).split()[-1]
    restored = start_thread(f"sqlite:///{crashed}")
    assert (restored.counts(), restored.study()) == ((1, 0), api.study())
    assert restored.send(REPORT, bits_report()) == ["duplicate", "accepted"]
    assert crashed.stat().st_mode & 0o777 == 0o600 and Path(kept).is_file()
    assert damaged or start_thread(f"sqlite:///{kept}").counts() == (2, 0)


def test_what_cannot_be_restored_changes_nothing(backup, api, hushmean, tmp_path):
    for name, script in {
        "foreign": "CREATE TABLE notes (text)",
        "newer": "CREATE TABLE alembic_version AS SELECT '9999' AS version_num",
    }.items():
        with closing(sqlite3.connect(tmp_path / name)) as connection:
            connection.executescript(script)
    (tmp_path / "cut").write_bytes(backup.read_bytes()[:20_000])
    causes = {
        backup.name: "stop the server",
        "missing": "no backup",
        "foreign": "not a backup",
        "newer": "newer",
        "cut": "malformed",
        "server.db": "cannot restore over",
    }
    for name, cause in causes.items():
        assert cause in hushmean("restore", tmp_path / name, fails=True)
    assert api.counts() == (2, 0) and not list(tmp_path.glob("*replaced*"))


def test_a_backup_goes_neither_over_a_file_nor_beside_an_old_log(backup, hushmean, tmp_path):
    (tmp_path / "other.db-wal").touch()
    for destination in (backup, tmp_path / "other.db"):
        assert "exists" in hushmean("backup", destination, fails=True)
