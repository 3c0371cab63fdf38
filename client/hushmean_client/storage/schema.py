"""The state file's tables, as the first version and the upgrades since."""

VERSION = 3
APPLICATION_ID = int.from_bytes(b"hush")

_VERSION_1 = f"""
PRAGMA application_id = {APPLICATION_ID};
CREATE TABLE device (opted_out INTEGER NOT NULL, ledger_seal TEXT NOT NULL);
INSERT INTO device VALUES (0, '');
CREATE TABLE summaries (
    study TEXT PRIMARY KEY, shape TEXT NOT NULL, count INTEGER NOT NULL, mean REAL, numbers BLOB
) WITHOUT ROWID;
CREATE TABLE studies (
    study TEXT PRIMARY KEY, spec TEXT NOT NULL, sat_out INTEGER NOT NULL
) WITHOUT ROWID;
CREATE TABLE thresholds (study TEXT PRIMARY KEY, observations INTEGER NOT NULL) WITHOUT ROWID;
CREATE TABLE ledger (
    study TEXT NOT NULL, round INTEGER NOT NULL, epsilon TEXT NOT NULL, charged_at REAL NOT NULL,
    final INTEGER NOT NULL, status TEXT NOT NULL, report BLOB, PRIMARY KEY (study, round)
) WITHOUT ROWID;
"""
_TO_VERSION_2 = (
    "ALTER TABLE device ADD COLUMN slot INTEGER",
    "ALTER TABLE device ADD COLUMN order_key BLOB",
    "CREATE TABLE slots (study TEXT PRIMARY KEY, slots TEXT NOT NULL) WITHOUT ROWID",
    # One observation, drawn from the last `sampled`. It has no type, so that a label such as "07" stays text.
    "ALTER TABLE summaries ADD COLUMN sample",
    "ALTER TABLE summaries ADD COLUMN sampled INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE summaries ADD COLUMN first_at REAL",
    "ALTER TABLE summaries ADD COLUMN last_at REAL",
    "UPDATE summaries SET sample = mean, sampled = 1 WHERE count = 1 AND mean IS NOT NULL",
    # A series' calendar and this device's period. Once the ends are set, only what falls between is kept.
    """CREATE TABLE periods (
        study TEXT PRIMARY KEY, calendar TEXT NOT NULL, period INTEGER NOT NULL, starts REAL, ends REAL
    ) WITHOUT ROWID""",
    "PRAGMA user_version = 2",
)
# Keys come first in each table: otherwise some versions of SQLite fail its integrity check.
_TO_VERSION_3 = (
    # A metric is charged for once in each cell, under each definition. For a study both are empty.
    """CREATE TABLE charges (
        study TEXT NOT NULL, round INTEGER NOT NULL, cell TEXT NOT NULL, definition TEXT NOT NULL,
        epsilon TEXT NOT NULL, charged_at REAL NOT NULL, final INTEGER NOT NULL, status TEXT NOT NULL,
        report BLOB, PRIMARY KEY (study, round, cell, definition)
    ) WITHOUT ROWID""",
    "INSERT INTO charges SELECT study, round, '', '', epsilon, charged_at, final, status, report FROM ledger",
    "DROP TABLE ledger",
    "ALTER TABLE charges RENAME TO ledger",
    """CREATE TABLE retries (
        digest BLOB PRIMARY KEY, since REAL NOT NULL, refusals INTEGER NOT NULL
    ) WITHOUT ROWID""",
    # The public facts of each cell that the user has started, and the private value collected for it.
    """CREATE TABLE cells (
        definition TEXT NOT NULL, cell TEXT NOT NULL, metric TEXT NOT NULL, started_at REAL NOT NULL,
        due_at REAL NOT NULL, closes_at REAL NOT NULL, once INTEGER NOT NULL, stratum INTEGER NOT NULL,
        stage TEXT NOT NULL, start BLOB, PRIMARY KEY (definition, cell)
    ) WITHOUT ROWID""",
    """CREATE TABLE collected (
        metric TEXT NOT NULL, definition TEXT NOT NULL, cell TEXT NOT NULL, starts REAL NOT NULL,
        ends REAL NOT NULL, count INTEGER NOT NULL, value, UNIQUE (definition, cell)
    )""",
    """CREATE TABLE draws (
        stretch TEXT NOT NULL, per TEXT NOT NULL, claimed INTEGER NOT NULL, drawn INTEGER NOT NULL,
        PRIMARY KEY (stretch, per)
    ) WITHOUT ROWID""",
    # Rises when cells are removed, so that every process sees that it must make them again.
    "ALTER TABLE device ADD COLUMN removals INTEGER NOT NULL DEFAULT 0",
    "PRAGMA user_version = 3",
)


def list_upgrades(version: int) -> list[str]:
    """The statements that bring a file of this version up to date."""
    return [statement for step in (_TO_VERSION_2, _TO_VERSION_3)[version - 1 :] for statement in step]


WHOLE = f"{_VERSION_1} {'; '.join(list_upgrades(1))};"
