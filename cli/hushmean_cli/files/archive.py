"""Finds the one table in a zip archive, which may come in parts."""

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


def list_parts(archive: zipfile.ZipFile) -> list[str]:
    """The table, or in order its parts, which are all compressed or differ only in their numbering."""
    files = (member.filename for member in archive.infolist() if not member.is_dir())
    names = sorted(name for name in files if not (_LITTER.search(name) or _PAPERWORK.search(name)))
    if not names:
        raise InputError("the zip archive has no table in it")
    is_numbered = len({re.sub(r"\d+", "0", name) for name in names}) == 1
    if len(set(names)) < len(names) or not (is_numbered or all(name.endswith(".gz") for name in names)):
        raise several_tables(names)
    return names


def several_tables(names: list[str]) -> InputError:
    return InputError(f"the zip archive has several tables ({listed(names)}): unzip it, and name one")


def open_part(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    if archive.getinfo(name).flag_bits & _ENCRYPTED:
        raise InputError(f"{quoted(name)} in the zip archive has a password: unzip it first")
    try:
        return archive.open(name)
    except NotImplementedError:
        raise InputError("the zip archive's kind of compression cannot be read: unzip it first") from None
