"""The ways in which a number, or its absence, is written in a cell."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from hushmean_cli.files.wording import quoted

# A dash is not here: accountants write it for zero.
_MISSING = pa.array(["", ".", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "nat", "null", "none", "\\n"])
_BOOLEANS = {"true": "1", "yes": "1", "false": "0", "no": "0"}
_MINUS_SIGNS = "[\u2212\u2013\u2010\u2011\uff0d]"
_SPACERS = "[ \xa0\u2009\u202f'\u2019]"
OTHER_MARK = {".": ",", ",": "."}
# One mark before three digits, after what could be a first group of thousands.
EITHER_WAY = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"


def _grammar(decimal: str) -> str:
    group = f"[{OTHER_MARK[decimal]}]"
    wholes = [rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+", rf"[1-9]\d{{0,2}}(?:{_SPACERS}\d{{3}})+"]
    if decimal == ".":
        wholes.append(r"[1-9]\d?(?:,\d\d)+,\d{3}")  # Lakhs and crores.
    fraction = rf"(?:[{decimal}]\d*)?"
    # Thousands are never separated before an exponent, so the mark in 1,234E+03 is a decimal one.
    ungrouped = rf"(?:\d+{fraction}|[{decimal}]\d+)(?:[eE][+-]?\d+)?"
    return rf"^[+-]?(?:{ungrouped}|(?:{'|'.join(wholes)}){fraction})$"


GRAMMAR = {decimal: _grammar(decimal) for decimal in ".,"}

_DIAGNOSES = {
    r"[+-]?(inf(inity)?|∞|[\d.,]+e\+?\d{3,}|\d{300,})": "is not finite: correct it, or empty the cell",
    r"[tfyn]|on|off": "is not a number: write yes and no, true and false, or 1 and 0",
    r"\d+([-/.])\w+\1\d+.*|.*\d:\d\d.*": "is a date or a time, not a number: convert it to one",
    r"[-—]+": "could mean zero or missing: write 0, or empty the cell",
    r"#.*": "is a spreadsheet error, not a number: correct it, or empty the cell",
    r"\([\d.,]+\)|[\d.,]+-": "is not a number: write a negative one with a minus sign in front",
    r".*\d.*": "is not a number: leave only the number in the cell, without a unit or symbol",
}


def is_missing(text: pa.Array) -> pa.Array:
    return pc.is_in(pc.ascii_lower(text), _MISSING)


def is_boolean(cell: str) -> bool:
    return cell.lower() in _BOOLEANS


def with_booleans_as_digits(text: pa.Array) -> pa.Array:
    found = pc.index_in(pc.ascii_lower(text), pa.array(list(_BOOLEANS)))
    if found.null_count == len(found):
        return text
    return pc.coalesce(pa.array(list(_BOOLEANS.values())).take(found), text)


def is_number(cell: str) -> bool:
    """Under either decimal mark."""
    return any(re.match(grammar, re.sub(_MINUS_SIGNS, "-", cell)) for grammar in GRAMMAR.values())


def with_plain_minus(text: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(text, _MINUS_SIGNS, "-")


def to_floats(text: pa.Array, decimal: str) -> pa.Array:
    """Cells must follow `GRAMMAR[decimal]`."""
    digits = pc.replace_substring(text, OTHER_MARK[decimal], "")
    if pc.any(pc.match_substring_regex(digits, _SPACERS)).as_py():
        digits = pc.replace_substring_regex(digits, _SPACERS, "")
    return pc.replace_substring(digits, decimal, ".").cast(pa.float64())


def diagnose(cell: str) -> str:
    """Why a cell is no number, and what to do."""
    for pattern, problem in _DIAGNOSES.items():
        if re.fullmatch(pattern, cell[:400], re.IGNORECASE):
            return f"{quoted(cell)} {problem}"
    return f"{quoted(cell)} is not a number: correct it, or empty the cell to skip the row"
