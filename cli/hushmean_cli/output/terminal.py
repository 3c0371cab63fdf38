"""Results as text. Whatever a label holds, it stays text in a terminal."""

from collections.abc import Mapping, Sequence

import click

from hushmean.protocol.spec import StudySpec
from hushmean.schema.estimate import EstimateDocument, GroupCount
from hushmean.schema.limits import check_level, printable
from hushmean.wording import count_of
from hushmean_cli.output.sentences import list_notes, list_verdicts
from hushmean_cli.output.tables import Row, Tables

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
level_option = click.option(
    "--level",
    type=float,
    callback=lambda _, __, level: check_level(level),
    default=0.95,
    show_default=True,
    help="The intervals' confidence level.",
)


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    lines = [[printable(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        click.echo("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


def print_tables(*tables: Sequence[Row]) -> None:
    """An empty table or column is left out. Each table's fullest row sets the order of its columns."""
    for index, rows in enumerate(filter(None, tables)):
        columns = dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row)
        header = [name for name in columns if any(row.get(name) for row in rows)]
        click.echo("\n" * (index > 0), nl=False)
        print_table(header, [[row.get(name) or "-" for name in header] for row in rows])


def print_warnings(warnings: Sequence[str]) -> None:
    for warning in warnings:
        click.echo(f"warning: {printable(warning)}", err=True)


def print_estimates(
    document: EstimateDocument,
    truth: Mapping[str, float] | None = None,
    spec: StudySpec | None = None,
    all_notes: bool = False,
) -> None:
    """`truth` is by each estimate's key. `spec` gives the title, the unit and the dates."""
    tables = Tables(document, truth or {}, spec)
    if spec and spec.title:
        click.echo(spec.title)
    click.echo(
        printable(f"{document.study}: {document.state}, ε = {document.epsilon:g}, {_count(document, spec)}")
    )
    if spec and spec.baseline and document.groups:
        click.echo(f"Arms: {'; '.join(map(_count_arm, document.groups))}")
    print_tables(
        tables.list_levels(),
        tables.list_differences(),
        tables.list_slopes(),
        tables.list_capped(),
        tables.list_capped_differences(),
    )
    for lines in filter(None, (list_verdicts(document), list_notes(document, all_notes))):
        click.echo("\n" + "\n".join(map(printable, lines)))
    print_warnings(document.warnings)


def _count(document: EstimateDocument, spec: StudySpec | None) -> str:
    reports = document.reports
    if document.started is not None:
        heard = "" if document.heard is None else f" ({document.heard:.0%} heard)"
        return f"{count_of(document.started, 'start')} and {count_of(reports.round2, 'report')}{heard}"
    if spec and spec.rules.rounds == 1:
        return f"{reports.round2:,} reports"
    return f"{reports.round1:,} reports in round 1 and {reports.round2:,} in round 2"


def _count_arm(arm: GroupCount) -> str:
    starts = "" if arm.started is None else f"{count_of(arm.started, 'start')} and "
    return f"{printable(arm.group)} has {starts}{count_of(arm.reports, 'report')}"
