"""A count for each clamped output. Existing sums stay as they are, and are read beside these."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("tallies", sa.Column("outputs", sa.Text, nullable=False, server_default="[]"))
