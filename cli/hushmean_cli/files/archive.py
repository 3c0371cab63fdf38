"""Finds the one table in a zip archive."""

import re
import zipfile
from typing import IO

from hushmean.errors import InputError
from hushmean_cli.files.wording import listed, quoted

# What operating systems, Office and Spark leave beside a file.
_LITTER = re.compile(r"(?i)(?:^|/)(?:__MACOSX/|\.[^./]|~\$|(?:thumbs\.db|desktop\.ini|_SUCCESS|Icon\r)$)")
_PAPERWORK = re.compile(
    r"(?i)(?:^|/)(?:readme|licen[cs]e)(?:\.txt)?$|\.(?:md|rst|pdf|docx?|html?|png|jpe?g)$"
)
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "[content_types].xml", "meta-inf/manifest.xml"}
_ENCRYPTED = 1


def is_archive(stream: IO[bytes]) -> bool:
    """A workbook is a zip too. One that is too damaged to tell is left for the workbook reader to name."""
    try:
        with zipfile.ZipFile(stream) as archive:
            return _WORKBOOK_PARTS.isdisjoint(name.lower() for name in archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError):
        return False
    finally:
        stream.seek(0)


def open_sole_table(archive: zipfile.ZipFile) -> IO[bytes]:
    tables = [
        member
        for member in archive.infolist()
        if not (member.is_dir() or _LITTER.search(member.filename) or _PAPERWORK.search(member.filename))
    ]
    if not tables:
        raise InputError("the zip archive has no table in it")
    if len(tables) > 1:
        names = listed(member.filename for member in tables)
        raise InputError(f"the zip archive has several tables ({names}): unzip it, and name one")
    (table,) = tables
    if table.flag_bits & _ENCRYPTED:
        raise InputError(f"{quoted(table.filename)} in the zip archive has a password: unzip it first")
    try:
        return archive.open(table)
    except NotImplementedError:
        raise InputError("the zip archive's kind of compression cannot be read: unzip it first") from None
