"""The ways in which a date is written in a cell. Each cell is judged alone.

General parsers such as dateutil fill in what a cell leaves open, so the spellings are listed here.
"""

import functools
import re
from datetime import UTC, date, datetime, time, timedelta, timezone

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DAY = timedelta(days=1)
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    spelled: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for spelled in (name, name[:3])
} | {"sept": 9}

# Fits every date that can be read, and no number. Both Arrow and `re` take it.
DATE_SHAPE = (
    r"(?i)^(?:\d{4}[-/年]|\d{1,4}[-/.]\d\d?[-/.]\d|\d\d?[-/]\d{4}$|\d{8}T"
    rf"|.*(?:{'|'.join(name[:3] for name in _MONTH_NAMES.split())}).*\d)"
)

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:[0-5]\d)?)?")
_DAY_AND_TIME = re.compile(
    r"(?P<day>.+?)(?:(?<=\d)t(?=\d)|,? (?:at )?(?=\d\d?:))"
    r"(?P<hour>\d\d?)(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>.*)"
)
_ZONE = re.compile(r"(?:z|utc|gmt)?(?:([+-])(\d\d|\d(?!\d))(?::?([0-5]\d))?(?: ?(?:\(.+\)|\[.+\]|utc))?)?")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_WEEK = re.compile(r"(\d{4})-w(\d\d)(?:-(\d))?")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})")
_YEAR, _MONTH, _DAY_OF_MONTH = r"(?P<year>\d{4})", r"(?P<month>\d\d?)", r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_NAMED_MONTH, _GAP = rf"(?P<month>{'|'.join(_MONTHS)})", r"[-/., ]*"
_SPELLINGS = [
    re.compile(spelling)
    for spelling in (
        rf"{_YEAR}[-/.]{_MONTH}(?:[-/.]{_DAY_OF_MONTH})?",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        rf"{_YEAR}年{_MONTH}月(?:{_DAY_OF_MONTH}日)?",
        rf"{_YEAR}{_GAP}{_NAMED_MONTH}(?:{_GAP}{_DAY_OF_MONTH})?",
        rf"{_MONTH}[-/]{_YEAR}",
        rf"(?:{_DAY_OF_MONTH}{_GAP})?{_NAMED_MONTH}{_GAP}{_YEAR}",
        rf"{_NAMED_MONTH}{_GAP}{_DAY_OF_MONTH}[-/., ]+{_YEAR}",
    )
]
_LONGEST_DATE = 100
_NOT_A_DATE = "is not a date that can be read: write it as 2024-01-31 or 2024-01-31 14:30, with a full year"


class UnreadableDateError(Exception):
    """Says what is wrong with the cell and the fix, to follow the quoted cell."""


def days_since_1970(cell: str, order: str | None) -> float:
    """`order` is "dmy" or "mdy", or None if the user has not said."""
    try:
        moment = datetime.fromisoformat(cell) if _ISO.fullmatch(cell) else _moment(cell, order)
    except ValueError:
        under = f" under --date-order {order}" if order and _YEAR_LAST.match(cell) else ""
        raise UnreadableDateError(f"is a date or a time that does not exist{under}: correct it") from None
    return ((moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - _EPOCH) / _DAY


def _moment(cell: str, order: str | None) -> datetime:
    if len(cell) > _LONGEST_DATE:
        raise UnreadableDateError(_NOT_A_DATE)
    cell = " ".join(cell.lower().split())
    if not (parts := _DAY_AND_TIME.fullmatch(cell)):
        return datetime.combine(_day(cell, order), time())
    day, hour = _day(parts["day"], order), int(parts["hour"])
    if parts["half"]:
        if hour > 12:
            raise ValueError(hour)
        hour = hour % 12 + (12 if parts["half"] == "p" else 0)
    microsecond = int((parts["fraction"] or "").ljust(6, "0")[:6])
    clock = time(hour, int(parts["minute"] or 0), int(parts["second"] or 0), microsecond)
    return datetime.combine(day, clock, _zone(parts["zone"]))


def _zone(text: str) -> timezone:
    # Names are not taken: CST and IST each stand for several zones.
    if not (parts := _ZONE.fullmatch(text)):
        raise UnreadableDateError("has a time zone that is not clear: write Z, or an offset such as -05:00")
    offset = timedelta(hours=int(parts[2] or 0), minutes=int(parts[3] or 0))
    return timezone(-offset if parts[1] == "-" else offset)


@functools.lru_cache(maxsize=4096)
def _day(text: str, order: str | None) -> date:
    text = _WEEKDAY.sub("", text)
    if parts := _YEAR_LAST.fullmatch(text):
        first, second, year = map(int, parts.groups())
        return _day_with_year_last(first, second, year, order)
    if parts := _WEEK.fullmatch(text):
        return date.fromisocalendar(int(parts[1]), int(parts[2]), int(parts[3] or 1))
    for spelling in _SPELLINGS:
        if parts := spelling.fullmatch(text):
            month = _MONTHS.get(parts["month"]) or int(parts["month"])
            return date(int(parts["year"]), month, int(parts.groupdict().get("day") or 1))
    raise UnreadableDateError(_NOT_A_DATE)


def _day_with_year_last(first: int, second: int, year: int, order: str | None) -> date:
    if order is None and first != second and max(first, second) <= 12:
        raise UnreadableDateError(
            f"is ambiguous: pass --date-order dmy for {date(year, second, first)} "
            f"or --date-order mdy for {date(year, first, second)}"
        )
    is_day_first = order == "dmy" if order else first > 12
    return date(year, second, first) if is_day_first else date(year, first, second)
