import sys
from typing import Any

import click

from hushmean.protocol.admin import StudyPage
from hushmean.protocol.broadcast import Study
from hushmean.protocol.spec import StudySpec
from hushmean_cli.options import spec_fields, spec_options, with_analyst
from hushmean_cli.output import json_option, print_table
from hushmean_client.analyst import Analyst

_STATES = {"locating": "locating (round 1)", "measuring": "measuring (round 2)", "closed": "closed"}
_TIME = "Such as 2030-01-31T12:00:00Z."


@click.group()
def command() -> None:
    """Create, list, show, advance or delete studies.

    \b
    Examples:
      hushmean study create sleep --epsilon 1 --bounds 0 24 --expected-users 5000
      hushmean study list
      hushmean study advance sleep
    """


@command.command()
@click.argument("name")
@spec_options
@click.option("--expected-users", type=int, required=True, metavar="N", help="A rough number is enough.")
@click.option("--kind", type=click.Choice(["mean", "regression", "curve"]), default="mean", show_default=True)
@click.option("--column", "columns", multiple=True, help="A vector's column, or a covariate. Repeatable.")
@click.option("--group", "groups", multiple=True, help="A public group. Repeatable.")
@click.option("--min-observations", type=int, metavar="N", help="A device waits until it holds this many.")
@click.option("--public", is_flag=True, help="Let anyone read the estimate.")
@click.option("--enrolment", is_flag=True, help="Require a single-use token with each report.")
@click.option("--opens-at", metavar="TIME", help=_TIME)
@click.option("--round1-deadline", metavar="TIME", help=_TIME)
@click.option("--round2-deadline", metavar="TIME", help=_TIME)
@json_option
@with_analyst
def create(analyst: Analyst, as_json: bool, **options: Any) -> None:
    """Create a study. Its spec never changes afterwards.

    \b
    Example:
      hushmean study create sleep --epsilon 1 --bounds 0 24 --expected-users 5000
    """
    _print_study(analyst.create_study(StudySpec.model_validate(spec_fields(options))), as_json)


@command.command(name="list")
@json_option
@with_analyst
def list_all(analyst: Analyst, as_json: bool) -> None:
    """List every study."""
    studies = list(analyst.list_studies())
    if as_json:
        click.echo(StudyPage(studies=studies, next=None).model_dump_json())
        return
    rows = [(s.name, _STATES[s.state], s.spec.kind, s.spec.method, f"{s.spec.epsilon:g}") for s in studies]
    print_table(["name", "state", "kind", "method", "epsilon"], rows)


@command.command()
@click.argument("name")
@json_option
@with_analyst
def show(analyst: Analyst, name: str, as_json: bool) -> None:
    """Show a study's spec, state and broadcast."""
    _print_study(analyst.get_study(name), as_json)


@command.command()
@click.argument("name")
@click.option(
    "--round", "round_number", type=click.IntRange(1, 2), help="Only if this round is the open one."
)
@json_option
@with_analyst
def advance(analyst: Analyst, name: str, round_number: int | None, as_json: bool) -> None:
    """End the open round now. Ending round 2 closes the study for good."""
    _print_study(analyst.advance_study(name, round_number), as_json)


@command.command()
@click.argument("name")
@click.option("--yes", "-y", is_flag=True, help="Do not ask first.")
@with_analyst
def delete(analyst: Analyst, name: str, yes: bool) -> None:
    """Delete a study and all that it collected."""
    if not yes:
        if not sys.stdin.isatty():
            raise click.UsageError("deleting a study cannot be undone; pass --yes to go ahead")
        click.confirm(f"Delete {name} and all that it collected?", abort=True, err=True)
    analyst.delete_study(name)
    click.echo(f"Deleted {name}")


def _print_study(study: Study, as_json: bool) -> None:
    if as_json:
        click.echo(study.model_dump_json())
        return
    fields = study.spec.model_dump(mode="json", exclude_none=True, exclude={"name"})
    rows = [
        ("state", _STATES[study.state]),
        ("round 1 ends at", f"{study.opening.target:,} reports"),
        *fields.items(),
    ]
    for coordinate, layout in zip(
        study.spec.coordinates, study.broadcast.layouts if study.broadcast else (), strict=False
    ):
        rows.append((f"caps of {coordinate.name}", "{:g} to {:g}".format(*layout.caps)))
    print_table(["name", study.name], rows)
