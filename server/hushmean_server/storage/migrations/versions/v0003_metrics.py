"""Metrics, their files, cells and questions, and the names of deleted studies."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("studies", sa.Column("metric", sa.Text))
    op.add_column("studies", sa.Column("edition", sa.Integer, nullable=False, server_default="0"))
    op.create_table(
        "metric_files",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("content", sa.Text, nullable=False),
    )
    op.create_table(
        "cells",
        sa.Column("id", sa.Integer, primary_key=True),
        *(sa.Column(name, sa.Integer, nullable=False) for name in ("study_id", "revision")),
        sa.Column("day", sa.Date, nullable=False),
        sa.Column("chance", sa.Integer, nullable=False),
        sa.Column("fixed", sa.Boolean, nullable=False),
        sa.Column("spec", sa.Text, nullable=False),
        sa.Column("closes_at", sa.Double),
        *(sa.Column(name, sa.Text) for name in ("result", "stamp")),
        sa.UniqueConstraint("study_id", "revision", "day"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_cells_closes_at", "cells", ["closes_at"])
    op.create_table(
        "questions",
        *(sa.Column(name, sa.Integer, primary_key=True) for name in ("cell_id", "layout")),
        sa.Column("study", sa.Text, nullable=False),
        sa.Column("review_at", sa.BigInteger),
    )
    op.create_table("deleted_names", sa.Column("digest", sa.LargeBinary, primary_key=True))
