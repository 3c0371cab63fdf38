"""Options that several commands share."""

import functools
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click

from hushmean.errors import InputError
from hushmean_client.analyst import Analyst
from hushmean_client.transport import check_url, is_loopback
from hushmean_server.settings import ADMIN_TOKEN_FILE

Command = Callable[..., Any]
DEFAULT_SERVER = "http://127.0.0.1:8000"


def combine(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    return lambda command: functools.reduce(lambda inner, wrap: wrap(inner), reversed(decorators), command)


epsilon_option = click.option(
    "--epsilon", type=float, required=True, metavar="E", help="What each user spends."
)
method_options = combine(
    click.option("--method", type=click.Choice(["adaptive", "paper"]), default="adaptive", show_default=True),
    click.option("--tau", type=float, metavar="T", help="The concentration radius, for --method paper."),
    click.option("--noise", type=click.Choice(["laplace", "bounded"]), default="laplace", show_default=True),
)
spec_options = combine(
    epsilon_option,
    click.option(
        "--bounds",
        type=(float, float),
        multiple=True,
        required=True,
        metavar="LO HI",
        help="A generous range for a user's average. Repeat it to give each column or coefficient its own.",
    ),
    click.option(
        "--hard-limits",
        type=click.Choice(["lower", "upper", "both", "none"]),
        help="The bounds that no value can pass.  [default: a bound of 0]",
    ),
    method_options,
    click.option(
        "--min-reports", type=int, metavar="N", help="Reports needed for an estimate.  [default: 30]"
    ),
    click.option("--design", type=(float, float), metavar="LO HI", help="A curve's range of design points."),
    click.option(
        "--point", "points", type=float, multiple=True, help="Where to estimate a curve. Repeatable."
    ),
    click.option("--bandwidth", type=float, help="A curve's kernel width."),
)


def spec_fields(options: dict[str, Any]) -> dict[str, Any]:
    """The options that were given, as a spec's fields."""
    fields = {name: value for name, value in options.items() if value is not None and value != ()}
    if len(fields["bounds"]) == 1:
        [fields["bounds"]] = fields["bounds"]
    return fields


@dataclass(frozen=True)
class Remote:
    """A server, and how to reach it."""

    url: str
    token: str | None = field(repr=False)
    insecure: bool = False

    def connect(self) -> Analyst:
        try:
            host = check_url(self.url, self.insecure).host
        except InputError as error:
            raise InputError(str(error).replace("allow_insecure_http=True", "--insecure")) from None
        token = self.token
        # The file belongs to a server on this machine, so it is never sent to another.
        if token is None and is_loopback(host) and os.access(ADMIN_TOKEN_FILE, os.R_OK):
            token = Path(ADMIN_TOKEN_FILE).read_text().strip()
        return Analyst(self.url, token, allow_insecure_http=self.insecure)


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
        with Remote(server, token, insecure).connect() as analyst:
            return command(analyst, **arguments)

    return connected
