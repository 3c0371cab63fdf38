"""Results as text. Whatever a label holds, it stays text in a terminal and in a spreadsheet."""

import csv
import io
import math
from collections.abc import Sequence

import click

from hushmean.protocol.estimate import Estimate, EstimateDocument
from hushmean.protocol.limits import check_level, printable

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
level_option = click.option(
    "--level",
    type=float,
    callback=lambda _, __, level: check_level(level),
    default=0.95,
    show_default=True,
    help="The intervals' confidence level.",
)

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    lines = [[printable(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        click.echo("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


def rounded(number: float, precision: float) -> str:
    """As many digits as a measurement of this precision deserves."""
    if not (1e-9 < precision < 1e15):
        return f"{number:.6g}"
    return f"{number:,.{max(0, 1 - math.floor(math.log10(precision)))}f}"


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
    print_warnings(document.warnings)


def estimates_as_csv(document: EstimateDocument) -> str:
    text = io.StringIO()
    # Quoted, so that a spreadsheet set to split on semicolons does not start a cell inside a label.
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    text.write(",".join(Estimate.model_fields) + "\n")
    for each in document.estimates:
        writer.writerow(_keep_text(cell) if isinstance(cell, str) else cell for _, cell in each)
    return text.getvalue()


def _keep_text(cell: str) -> str:
    cell = printable(cell)
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_STARTS) else cell


def _describe(each: Estimate) -> list[str]:
    def span(low: float | None, high: float | None) -> str:
        if low is None or high is None:
            return "-"
        return f"{rounded(low, each.std_error)} to {rounded(high, each.std_error)}"

    return [
        each.name,
        rounded(each.value, each.std_error),
        rounded(each.std_error, each.std_error),
        span(each.ci_low, each.ci_high),
        span(each.assumption_free_low, each.assumption_free_high),
    ]
