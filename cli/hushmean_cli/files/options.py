"""What the user can say about a file that does not speak for itself."""

from dataclasses import dataclass

from hushmean.errors import InputError
from hushmean_cli.files.epochs import TIME_UNITS


@dataclass(frozen=True)
class ReadOptions:
    """Whatever is left as None is worked out from the file."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    date_order: str | None = None
    time_unit: str | None = None
    event: str | None = None
    """NAME or COL=NAME, to keep one kind of event."""

    def __post_init__(self) -> None:
        if self.encoding is not None:
            try:
                # Unlike codecs.lookup, this also refuses codecs that are not for text, such as zip.
                "".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"unknown --encoding {self.encoding!r}: try utf-8, utf-16, cp1252 or cp1251"
                ) from None
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError("--delimiter takes 'tab' or one character other than a quote or a line end")
        if self.decimal not in (None, ".", ","):
            raise InputError("--decimal takes 'point' or 'comma'")
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError("--date-order takes 'dmy' (day first) or 'mdy' (month first)")
        if self.time_unit not in (None, *TIME_UNITS):
            raise InputError(f"--time-unit takes one of {', '.join(TIME_UNITS)}")
        if self.event is not None and not all(part.strip() for part in self.event.split("=", 1)):
            raise InputError("--event takes an event's name, or a column and a name, as in action=load")
