import sys
from typing import Any

import click

from hushmean.protocol.admin import Demand, StudyPage
from hushmean.protocol.broadcast import Study
from hushmean.protocol.spec import StudySpec
from hushmean_cli.arguments.mistakes import SuggestingGroup
from hushmean_cli.arguments.server import with_analyst
from hushmean_cli.arguments.study import PERIOD_METAVAR, read_period, spec_fields, spec_options, time_option
from hushmean_cli.output.studies import print_studies, print_study
from hushmean_cli.output.terminal import json_option, print_warnings
from hushmean_client.analyst import Analyst


@click.group(cls=SuggestingGroup)
def command() -> None:
    """Create, list, show, advance, close or delete studies.

    \b
    Examples:
      hushmean study create sleep --epsilon 1 --bounds 0 24 --expected-users 5000
      hushmean study list
      hushmean study close sleep
    """


@command.command()
@click.argument("name")
@spec_options
@click.option("--expected-users", type=int, required=True, metavar="N", help="A rough number is enough.")
@click.option("--column", "columns", multiple=True, help="A vector's column, or a covariate. Repeatable.")
@click.option("--group", "groups", multiple=True, help="A public group, or an arm. Repeatable.")
@click.option("--period", metavar=PERIOD_METAVAR, callback=read_period, help="Makes the study a series.")
@click.option("--periods", type=int, metavar="N", help="How many. With 1, devices collect and then report.")
@click.option("--min-observations", type=int, metavar="N", help="A device waits until it holds this many.")
@click.option("--public", is_flag=True, help="Let anyone read the estimate.")
@click.option("--enrolment", is_flag=True, help="Require a single-use token with each report.")
@time_option("--opens-at", "When the study, and its first period, begins.")
@time_option("--round1-deadline", "When round 1 ends at the latest.")
@time_option("--round2-deadline", "When the study closes.")
@json_option
@with_analyst
def create(analyst: Analyst, as_json: bool, **options: Any) -> None:
    """Create a study. Its spec never changes afterwards.

    \b
    Examples:
      hushmean study create sleep --epsilon 1 --bounds 0 24 --expected-users 5000 \\
        --period week --periods 12 --unit hours
      hushmean study create load --epsilon 1 --bounds 0 10000 --expected-users 50000 \\
        --kind percentiles --percentile 50 --percentile 90
      hushmean study create theme --epsilon 1 --expected-users 50000 \\
        --kind categories --category dark --category light
      hushmean study create bought --epsilon 1 --expected-users 50000 \\
        --kind share --group old --group new --baseline old
    """
    fields = spec_fields(options)
    if ("period" in fields) != ("periods" in fields):
        raise click.UsageError("a series needs both --period and --periods, as in --period week --periods 12")
    if fields.get("kind") == "categories" and "categories" not in fields:
        raise click.UsageError("--kind categories needs a --category for each label")
    created = analyst.submit_study(StudySpec.model_validate(fields))
    _print_study(created, as_json)
    if not as_json:
        _print_demand(created.demand)
        print_warnings(created.warnings)


@command.command(name="list")
@json_option
@with_analyst
def list_all(analyst: Analyst, as_json: bool) -> None:
    """List every study and metric."""
    studies, demand = list(analyst.list_studies()), analyst.get_demand()
    if as_json:
        click.echo(StudyPage(studies=studies, next=None, demand=demand).model_dump_json())
        return
    print_studies(studies)
    if not studies or not all(study.metric for study in studies):
        _print_demand(demand)


@command.command()
@click.argument("name")
@json_option
@with_analyst
def show(analyst: Analyst, name: str, as_json: bool) -> None:
    """Show a study's spec, state and broadcast, or a metric's definition and open periods."""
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
@json_option
@with_analyst
def close(analyst: Analyst, name: str, as_json: bool) -> None:
    """Stop collecting, for good. The estimate stays."""
    study = analyst.get_study(name)
    if study.state == "locating":
        study = analyst.advance_study(name, 1)
        print_warnings(["The study was still in round 1, so it has no estimate."])
    _print_study(study if study.state == "closed" else analyst.advance_study(name, 2), as_json)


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
    else:
        print_study(study)


def _print_demand(demand: Demand | None) -> None:
    if demand is None:
        return
    ever = f", or {demand.most_epsilon_ever:g} with the closed ones" * (
        demand.most_epsilon_ever > demand.most_epsilon
    )
    click.echo(f"\nOpen studies ask a device for at most ε = {demand.most_epsilon:g}{ever}.")
    print_warnings([demand.warning] if demand.warning else [])
