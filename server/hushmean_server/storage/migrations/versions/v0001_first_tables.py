"""Studies, tallies, report ids and tokens."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "studies",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False, unique=True),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("spec", "opening", "state")),
        sa.Column("broadcast", sa.Text),
        sa.Column("created_at", sa.Double, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "tallies",
        *(
            sa.Column(name, sa.Integer, primary_key=True)
            for name in ("study_id", "round", "shard", "part", "stratum")
        ),
        sa.Column("waited", sa.Boolean, primary_key=True),
        sa.Column("reports", sa.BigInteger, nullable=False),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("sums", "squares")),
        sqlite_with_rowid=False,
    )
    for table, key in (("report_ids", "id"), ("enrolments", "digest")):
        op.create_table(
            table,
            sa.Column("study_id", sa.Integer, primary_key=True),
            sa.Column(key, sa.LargeBinary, primary_key=True),
            sqlite_with_rowid=False,
        )
    op.create_table("purges", sa.Column("study_id", sa.Integer, primary_key=True, autoincrement=False))
    op.create_table(
        "tokens",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("digest", sa.LargeBinary, nullable=False),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("role", "label")),
        sa.Column("created_at", sa.Double, nullable=False),
    )
