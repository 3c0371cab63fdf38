"""Hashes of the tokens that the admin has issued."""

import re

import sqlalchemy as sa
from sqlalchemy import Connection

from hushmean.protocol.admin import Role, Token
from hushmean_server.storage.tables import tokens

ID_BYTES = 6
_ID = re.compile(f"[0-9a-f]{{{2 * ID_BYTES}}}")


def insert(connection: Connection, token: Token, digest: bytes) -> None:
    row = token.model_dump(include={"id", "role", "label"})
    connection.execute(tokens.insert().values(**row, digest=digest, created_at=token.created_at.timestamp()))


def find(connection: Connection, token_id: str) -> tuple[Role, bytes] | None:
    query = sa.select(tokens.c.role, tokens.c.digest).where(tokens.c.id == token_id)
    row = connection.execute(query).first() if _ID.fullmatch(token_id) else None
    return (row.role, row.digest) if row else None


def list_all(connection: Connection) -> list[Token]:
    rows = connection.execute(sa.select(tokens).order_by(tokens.c.created_at))
    return [Token.model_validate(row._asdict()) for row in rows]


def revoke(connection: Connection, token_id: str) -> bool:
    statement = tokens.delete().where(tokens.c.id == token_id)
    return bool(_ID.fullmatch(token_id) and connection.execute(statement).rowcount)
