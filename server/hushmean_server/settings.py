"""What an operator can set. None of it is required."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from hushmean.errors import InputError

ADMIN_TOKEN_FILE = "hushmean-admin.token"
_ORIGIN = re.compile(r"(?P<scheme>[a-z][a-z0-9+.-]*)://([a-z0-9._-]+|\[[0-9a-f:]+\])(:[0-9]{1,5})?/?")


@dataclass(frozen=True)
class Settings:
    database_url: str = field(default="sqlite:///hushmean-server.db", repr=False)
    admin_token: str | None = field(default=None, repr=False)
    rate_limit: float = 500.0
    """Requests a second from one address, for each worker. 0 turns the limit off."""
    trusted_proxies: str = ""
    """Whose X-Forwarded-For header names the client."""
    allowed_origins: tuple[str, ...] = ()
    """The web pages that may act as devices. With none listed, any may."""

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
            allowed_origins=_parse_origins(read("ALLOWED_ORIGINS")),
        )


def _parse_origins(text: str) -> tuple[str, ...]:
    """As a browser spells them: in lower case, with no path and no default port."""
    origins = []
    for entry in [] if text in ("", "*") else text.replace(",", " ").split() or [text]:
        if not (match := _ORIGIN.fullmatch(entry.lower())):
            raise InputError(
                f"HUSHMEAN_ALLOWED_ORIGINS has {entry!r}; list origins such as https://app.example, with "
                "commas, in ASCII and with no path or wildcard"
            )
        default_port = {"http": ":80", "https": ":443"}.get(match["scheme"], "")
        origins.append(match[0].removesuffix("/").removesuffix(default_port))
    return tuple(origins)
