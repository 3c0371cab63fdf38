"""What an operator can set. None of it is required."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from hushmean.errors import InputError

ADMIN_TOKEN_FILE = "hushmean-admin.token"


@dataclass(frozen=True)
class Settings:
    database_url: str = field(default="sqlite:///hushmean-server.db", repr=False)
    admin_token: str | None = field(default=None, repr=False)
    rate_limit: float = 500.0
    """Requests a second from one address, for each worker. 0 turns the limit off."""
    trusted_proxies: str = ""
    """Whose X-Forwarded-For header names the client."""

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] = os.environ) -> Self:
        """An empty variable counts as unset, because that is what Compose passes for one."""

        def read(name: str) -> str:
            return environment.get(f"HUSHMEAN_{name}", "").strip()

        try:
            rate_limit = float(read("RATE_LIMIT") or cls.rate_limit)
        except ValueError:
            rate_limit = math.nan
        if not 0 <= rate_limit < math.inf:
            raise InputError("HUSHMEAN_RATE_LIMIT must be a number of requests a second, or 0 for no limit")
        if not (read("ADMIN_TOKEN").isascii() and read("ADMIN_TOKEN").isprintable()):
            raise InputError("HUSHMEAN_ADMIN_TOKEN must be printable ASCII, to fit in a header")
        return cls(
            database_url=read("DATABASE_URL") or cls.database_url,
            admin_token=read("ADMIN_TOKEN") or None,
            rate_limit=rate_limit,
            trusted_proxies=read("TRUSTED_PROXIES"),
        )
