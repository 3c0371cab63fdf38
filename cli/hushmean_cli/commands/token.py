from typing import Any

import click

from hushmean.protocol.admin import TokenRequest, Tokens
from hushmean_cli.arguments.mistakes import SuggestingGroup
from hushmean_cli.arguments.server import with_analyst
from hushmean_cli.output.terminal import json_option, print_table
from hushmean_client.analyst import Analyst


@click.group(cls=SuggestingGroup)
def command() -> None:
    """Make, list and revoke access tokens.

    \b
    Examples:
      hushmean token create --label "weekly report"
      hushmean token list
      hushmean token revoke 3f9c2a71b0de
    """


@command.command()
@click.option(
    "--role",
    type=click.Choice(["reader", "enroller"]),
    default="reader",
    show_default=True,
    help="A reader sees studies and estimates. An enroller only mints enrolment tokens.",
)
@click.option("--label", default="unlabelled", help="Who or what it is for.")
@json_option
@with_analyst
def create(analyst: Analyst, as_json: bool, **fields: Any) -> None:
    """Make a token and print it. It cannot be shown again."""
    token = analyst.create_token(TokenRequest(**fields))
    click.echo(token.model_dump_json() if as_json else token.token)


@command.command(name="list")
@json_option
@with_analyst
def list_all(analyst: Analyst, as_json: bool) -> None:
    """List the tokens that work."""
    tokens = analyst.list_tokens()
    if as_json:
        click.echo(Tokens(tokens=tokens).model_dump_json())
    else:
        rows = [(each.id, each.role, f"{each.created_at:%Y-%m-%d}", each.label) for each in tokens]
        print_table(["id", "role", "created", "label"], rows)


@command.command()
@click.argument("token_id", metavar="ID")
@with_analyst
def revoke(analyst: Analyst, token_id: str) -> None:
    """Revoke a token, by the id that list shows."""
    analyst.revoke_token(token_id)
    click.echo(f"Revoked {token_id}")
