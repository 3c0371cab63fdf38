"""An estimate document as one flat CSV table. Whatever a label holds, it stays text in a spreadsheet."""

import csv
import io
from typing import Any

from hushmean.schema.estimate import Capped, Estimate, EstimateDocument, Figure, Relative
from hushmean.schema.limits import printable

_NESTED: dict[str, type[Figure]] = {"capped": Capped, "change": Figure, "relative": Relative}
_COLUMNS = [
    *(name for name in Estimate.model_fields if name not in _NESTED),
    *("starts_at", "ends_at"),
    *(f"{name}_{part}" for name, model in _NESTED.items() for part in model.model_fields),
]
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def estimates_as_csv(document: EstimateDocument) -> str:
    """A row for each estimate, and then one named `slope[NAME]` for each slope."""
    dates = {
        each.period: each.model_dump(mode="json", include={"starts_at", "ends_at"})
        for each in document.periods
    }
    rows = [
        _flatten(each) | ({} if each.period is None else dates[each.period]) for each in document.estimates
    ]
    rows += [_flatten(each) | {"name": f"slope[{each.name}]"} for each in document.slopes]
    text = io.StringIO()
    text.write(",".join(_COLUMNS) + "\n")
    # Quoted, so that a spreadsheet set to split on semicolons does not start a cell inside a label.
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([_keep_text(row.get(name)) for name in _COLUMNS] for row in rows)
    return text.getvalue()


def _flatten(estimate: Estimate) -> dict[str, Any]:
    cells = estimate.model_dump()
    return cells | {f"{name}_{part}": cell for name in _NESTED for part, cell in (cells[name] or {}).items()}


def _keep_text(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
