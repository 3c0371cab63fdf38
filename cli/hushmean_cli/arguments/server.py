"""Reaching a server: its address, the token, and what to say when either is wrong."""

import functools
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click
import httpx

from hushmean.errors import InputError
from hushmean_cli.arguments.mistakes import name_flags, suggest
from hushmean_cli.arguments.study import Command, combine
from hushmean_client.analyst import Analyst, ApiError
from hushmean_client.transport.link import check_url, is_loopback
from hushmean_server.settings import ADMIN_TOKEN_FILE

DEFAULT_SERVER = "http://127.0.0.1:8000"

_TOKEN_SOURCES = (
    f"pass --token, set HUSHMEAN_TOKEN, or, for a server on this machine, run this in the folder that holds "
    f"{ADMIN_TOKEN_FILE}"
)


@dataclass(frozen=True)
class Remote:
    """A server, and how to reach it."""

    url: str
    token: str | None = field(repr=False)
    insecure: bool = False

    @classmethod
    def at(cls, address: str, token: str | None, insecure: bool) -> "Remote":
        """An address with no scheme is HTTPS, unless it is on this machine or `insecure`."""
        if "://" not in (address := address.strip()):
            with suppress(httpx.InvalidURL):
                plain = insecure or is_loopback(httpx.URL(f"//{address}").host)
                address = f"{'http' if plain else 'https'}://{address}"
        return cls(address, token, insecure)

    @property
    def is_local(self) -> bool:
        try:
            return is_loopback(check_url(self.url, self.insecure).host)
        except InputError as error:
            raise InputError(str(error).replace("allow_insecure_http=True", "--insecure")) from None

    def connect(self) -> Analyst:
        token = self._find_token()
        try:
            return Analyst(self.url, token, allow_insecure_http=self.insecure)
        except InputError:
            raise
        except (ImportError, ValueError, httpx.InvalidURL):
            # httpx's own message may quote the proxy's address, which can hold a password.
            raise InputError(
                "the proxy in ALL_PROXY, HTTPS_PROXY or HTTP_PROXY cannot be used: unset it, name an http:// "
                "proxy, or for socks5:// run pip install 'httpx[socks]'"
            ) from None

    @contextmanager
    def session(self, study: str | None = None) -> Iterator[Analyst]:
        """`connect`, with advice added to a refusal of the token or of the name `study`."""
        with self.connect() as analyst:
            try:
                yield analyst
            except ApiError as error:
                if error.status == 401:
                    cause = "the server refused the token" if self._find_token() else "this needs a token"
                    raise ApiError(f"{cause}: {_TOKEN_SOURCES}", error.status) from None
                if error.status == 404 and study and (hint := suggest(study, _list_names(analyst))):
                    raise ApiError(f"there is no study {study!r}{hint}", error.status) from None
                if error.status == 404 and str(error) == "Not Found":  # The route, not a study or a token.
                    raise ApiError(f"no API at {self.url}: check the path in --server", 404) from None
                if error.status == 422:
                    raise ApiError(name_flags(str(error)), error.status) from None
                raise

    def _find_token(self) -> str | None:
        # The file belongs to a server on this machine, so it is never sent to another.
        if self.is_local and self.token is None and os.access(ADMIN_TOKEN_FILE, os.R_OK):
            return Path(ADMIN_TOKEN_FILE).read_text().strip()
        return self.token


def _list_names(analyst: Analyst) -> list[str]:
    try:
        return [study.name for study in analyst.list_studies()]
    except ApiError:
        return []


access_options = combine(
    click.option(
        "--token",
        envvar=["HUSHMEAN_TOKEN", "HUSHMEAN_ADMIN_TOKEN"],
        show_envvar=True,
        help=f"For a server on this machine, the default is what ./{ADMIN_TOKEN_FILE} holds.",
    ),
    click.option("--insecure", is_flag=True, help="Allow plain HTTP to another machine."),
)


def with_analyst(command: Command) -> Command:
    """Adds the options that name a server, and passes the command a connected `analyst`."""

    @click.option(
        "--server",
        metavar="URL",
        envvar="HUSHMEAN_SERVER",
        default=DEFAULT_SERVER,
        show_default=True,
        show_envvar=True,
    )
    @access_options
    @functools.wraps(command)
    def connected(server: str, token: str | None, insecure: bool, **arguments: Any) -> Any:
        with Remote.at(server, token, insecure).session(arguments.get("name")) as analyst:
            return command(analyst, **arguments)

    return connected
