"""All that is stored. A change here needs a migration."""

import hashlib

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Connection,
    Date,
    Double,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)
from sqlalchemy.dialects import postgresql, sqlite

metadata = MetaData()

studies = Table(
    "studies",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("spec", Text, nullable=False),
    Column("opening", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("broadcast", Text),
    Column("created_at", Double, nullable=False),
    Column("metric", Text),
    Column("edition", Integer, nullable=False, server_default="0"),
    sqlite_autoincrement=True,  # A new study never inherits a deleted one's report ids.
)

deleted_names = Table("deleted_names", metadata, Column("digest", LargeBinary, primary_key=True))

metric_files = Table(
    "metric_files", metadata, Column("id", Integer, primary_key=True), Column("content", Text, nullable=False)
)

cells = Table(
    "cells",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("study_id", Integer, nullable=False),
    Column("revision", Integer, nullable=False),
    Column("day", Date, nullable=False),
    Column("chance", Integer, nullable=False),
    Column("fixed", Boolean, nullable=False),
    Column("spec", Text, nullable=False),
    Column("closes_at", Double, index=True),
    Column("result", Text),
    Column("stamp", Text),
    UniqueConstraint("study_id", "revision", "day"),
    sqlite_autoincrement=True,
)

questions = Table(
    "questions",
    metadata,
    Column("cell_id", Integer, primary_key=True),
    Column("layout", Integer, primary_key=True),
    Column("study", Text, nullable=False),
    Column("review_at", BigInteger),
)

tallies = Table(
    "tallies",
    metadata,
    Column("study_id", Integer, primary_key=True),
    Column("round", Integer, primary_key=True),
    Column("shard", Integer, primary_key=True),
    Column("part", Integer, primary_key=True),
    Column("stratum", Integer, primary_key=True),
    Column("waited", Boolean, primary_key=True),
    Column("reports", BigInteger, nullable=False),
    # JSON lists of integers of any size.
    Column("sums", Text, nullable=False),
    Column("squares", Text, nullable=False),
    Column("outputs", Text, nullable=False, server_default="[]"),
    sqlite_with_rowid=False,
)

report_ids = Table(
    "report_ids",
    metadata,
    Column("study_id", Integer, primary_key=True),
    Column("id", LargeBinary, primary_key=True),
    sqlite_with_rowid=False,
)

enrolments = Table(
    "enrolments",
    metadata,
    Column("study_id", Integer, primary_key=True),
    Column("digest", LargeBinary, primary_key=True),
    sqlite_with_rowid=False,
)

purges = Table("purges", metadata, Column("study_id", Integer, primary_key=True, autoincrement=False))

tokens = Table(
    "tokens",
    metadata,
    Column("id", Text, primary_key=True),
    Column("digest", LargeBinary, nullable=False),
    Column("role", Text, nullable=False),
    Column("label", Text, nullable=False),
    Column("created_at", Double, nullable=False),
)


def digest(token: str) -> bytes:
    """A plain hash is enough: tokens are long and random, so there is nothing to guess."""
    return hashlib.sha256(token.encode(errors="replace")).digest()


def is_postgres(connection: Connection) -> bool:
    return connection.dialect.name == "postgresql"


def upsert(connection: Connection, table: Table) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that can say what happens on a conflict."""
    return postgresql.insert(table) if is_postgres(connection) else sqlite.insert(table)
