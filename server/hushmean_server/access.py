"""Who is calling. Only hashes of tokens are kept, and they are compared in constant time."""

import hmac
import os
import secrets
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from tempfile import NamedTemporaryFile

from hushmean.errors import InputError
from hushmean.protocol.admin import NewToken, Role, TokenRequest
from hushmean_server.problems import ProblemError
from hushmean_server.storage import tokens
from hushmean_server.storage.database import Database
from hushmean_server.storage.tables import digest


class Access:
    def __init__(self, database: Database, admin_token: str) -> None:
        self._database, self._admin_digest = database, digest(admin_token)

    def require(self, token: str | None, *allowed: Role) -> Role:
        role = self._identify(token) if token else None
        if role is None:
            detail = "the token is not valid" if token else "this needs a token: Authorization: Bearer TOKEN"
            raise ProblemError(401, detail, {"WWW-Authenticate": "Bearer"})
        if role not in allowed:
            raise ProblemError(403, f"this needs the role {' or '.join(allowed)}, and the token's is {role}")
        return role

    def issue(self, request: TokenRequest, now: datetime) -> NewToken:
        token_id = secrets.token_hex(tokens.ID_BYTES)
        secret = f"hm_{token_id}_{secrets.token_hex(32)}"
        token = NewToken(id=token_id, role=request.role, label=request.label, created_at=now, token=secret)
        with self._database.write() as connection:
            tokens.insert(connection, token, digest(secret))
        return token

    def _identify(self, token: str) -> Role | None:
        presented = digest(token)
        if hmac.compare_digest(presented, self._admin_digest):
            return "admin"
        # The lookup is by the token's public id, so its timing says nothing about the secret.
        with self._database.read() as connection:
            found = tokens.find(connection, token.removeprefix("hm_").partition("_")[0])
        return found[0] if found and hmac.compare_digest(presented, found[1]) else None


def load_admin_token(path: Path) -> str:
    """The token kept at `path`, made on first use. Only its owner can read the file."""
    if not path.exists():
        with NamedTemporaryFile("w", dir=path.parent, prefix=".hushmean-") as draft:
            draft.write(secrets.token_hex(32) + "\n")
            draft.flush()
            os.fsync(draft.fileno())
            with suppress(FileExistsError):  # A server that started at the same moment made one first.
                os.link(draft.name, path)
    if path.stat().st_mode & 0o077:
        path.chmod(0o600)
    if not (token := path.read_text().strip()):
        raise InputError(f"{path} is empty; delete it to get a new admin token")
    return token
