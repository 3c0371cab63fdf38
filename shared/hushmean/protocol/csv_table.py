"""An estimate document as one flat CSV table. Whatever a label holds, it stays text in a spreadsheet."""

import csv
import io
from typing import Any

from hushmean.schema.estimate import EstimateDocument
from hushmean.schema.limits import printable

_FIGURE = ("value", "ci_low", "ci_high")
_ANYTIME = ("anytime_low", "anytime_high")
# Programs read these by position, so a new one goes last.
COLUMNS = (
    *("name", "value", "std_error", "ci_low", "ci_high", "assumption_free_low", "assumption_free_high"),
    *("group", "at", "missed", "period", "reports", *_ANYTIME, "starts_at", "ends_at"),
    *(f"capped_{part}" for part in (*_FIGURE, "low", "high")),
    *(f"change_{part}" for part in _FIGURE),
    *(f"relative_{part}" for part in (*_FIGURE, *_ANYTIME)),
    *("provisional", "started", "active", "heard", "silent_low", "silent_high"),
    *(f"capped_{part}" for part in _ANYTIME),
    *(f"capped_relative_{part}" for part in (*_FIGURE, *_ANYTIME)),
    *("verdict_code", "verdict_may_stop", "verdict_message", "missed_matters"),
)
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def estimates_as_csv(document: EstimateDocument) -> str:
    """A row for each estimate, and then one named `slope[NAME]` for each slope."""
    dates = {
        each.period: each.model_dump(mode="json", include={"starts_at", "ends_at", "provisional"})
        for each in document.periods
    }
    rows = [
        _flatten(each.model_dump()) | ({} if each.period is None else dates[each.period])
        for each in document.estimates
    ]
    rows += [_flatten(each.model_dump()) | {"name": f"slope[{each.name}]"} for each in document.slopes]
    text = io.StringIO()
    text.write(",".join(COLUMNS) + "\n")
    # Quoted, so that a spreadsheet set to split on semicolons does not start a cell inside a label.
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([_keep_text(row.get(name)) for name in COLUMNS] for row in rows)
    return text.getvalue()


def _flatten(fields: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    cells: dict[str, Any] = {}
    for name, cell in fields.items():
        cells |= _flatten(cell, f"{prefix}{name}_") if isinstance(cell, dict) else {prefix + name: cell}
    return cells


def _keep_text(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
