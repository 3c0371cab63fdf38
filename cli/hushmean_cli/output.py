"""Results as text. Whatever a label holds, it stays text in a terminal and in a spreadsheet."""

import csv
import io
from collections.abc import Sequence

import click

from hushmean.schema.estimate import Capped, Estimate, EstimateDocument
from hushmean.schema.limits import check_level, printable
from hushmean.wording import list_some, rounded

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
level_option = click.option(
    "--level",
    type=float,
    callback=lambda _, __, level: check_level(level),
    default=0.95,
    show_default=True,
    help="The intervals' confidence level.",
)

_CSV_COLUMNS = [
    *(name for name in Estimate.model_fields if name != "capped"),
    *(f"capped_{name}" for name in Capped.model_fields),
]
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    lines = [[printable(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        click.echo("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


def print_warnings(warnings: Sequence[str]) -> None:
    for warning in warnings:
        click.echo(f"warning: {printable(warning)}", err=True)


def print_estimates(document: EstimateDocument, truth: dict[str, float] | None = None) -> None:
    reports = document.reports
    click.echo(
        f"{printable(document.study)}: {document.state}, ε = {document.epsilon:g}, "
        f"{reports.round1:,} reports in round 1 and {reports.round2:,} in round 2"
    )
    rows = []
    for each in document.estimates:
        true = [rounded(truth[each.name], each.std_error)] if truth and each.name in truth else []
        rows.append([*_describe(each), *(true or ["-"] if truth else [])])
    if rows:
        header = ["name", "estimate", "std error", f"{document.level * 100:g}% interval", "assumption-free"]
        print_table([*header, *(["truth"] if truth else [])], rows)
    _print_capped(document)
    print_warnings(document.warnings)


def _print_capped(document: EstimateDocument) -> None:
    rows = [
        [
            each.name,
            rounded(capped.value, each.std_error),
            _span(capped.ci_low, capped.ci_high, each),
            _span(capped.low, capped.high, each),
        ]
        for each in document.estimates
        if (capped := each.capped)
    ]
    if rows:
        click.echo()
        print_table(["name", "capped mean", f"{document.level * 100:g}% interval", "caps"], rows)
    said: dict[str, list[str]] = {}
    for each in document.estimates:
        if each.missed:
            said.setdefault(each.missed, []).append(each.name)
    for index, (text, names) in enumerate(said.items()):
        about = f"{list_some(names)}: " if len(document.estimates) > 1 else ""
        click.echo("\n" * (index == 0) + printable(about + text))


def estimates_as_csv(document: EstimateDocument) -> str:
    text = io.StringIO()
    # Quoted, so that a spreadsheet set to split on semicolons does not start a cell inside a label.
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    text.write(",".join(_CSV_COLUMNS) + "\n")
    for each in document.estimates:
        cells = dict(each) | {f"capped_{name}": number for name, number in each.capped or ()}
        row = (cells.get(name) for name in _CSV_COLUMNS)
        writer.writerow(_keep_text(cell) if isinstance(cell, str) else cell for cell in row)
    return text.getvalue()


def _keep_text(cell: str) -> str:
    cell = printable(cell)
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_STARTS) else cell


def _span(low: float | None, high: float | None, of: Estimate) -> str:
    if low is None or high is None:
        return "-"
    return f"{rounded(low, of.std_error)} to {rounded(high, of.std_error)}"


def _describe(each: Estimate) -> list[str]:
    return [
        each.name,
        rounded(each.value, each.std_error),
        rounded(each.std_error, each.std_error),
        _span(each.ci_low, each.ci_high, each),
        _span(each.assumption_free_low, each.assumption_free_high, each),
    ]
