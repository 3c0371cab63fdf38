"""Reading HUSHMEAN_DATABASE_URL."""

import os
from pathlib import Path

from sqlalchemy import URL, exc, make_url

from hushmean.errors import InputError


def parse_url(text: str) -> URL:
    """With the driver that is used, and for SQLite with an absolute path."""
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        url = URL.create("unknown")
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    lacks_a_slash = (url.host or "").startswith(("~", "$"))
    if (
        url.get_backend_name() == "sqlite"
        and url.database
        and url.database != ":memory:"
        and not lacks_a_slash
    ):
        return URL.create("sqlite", database=str(_expand(url.database).resolve()))
    raise InputError(
        "HUSHMEAN_DATABASE_URL must look like sqlite:///FILE or postgresql://USER:PASSWORD@HOST/NAME"
    )


def _expand(text: str) -> Path:
    """No shell expands ~ inside a URL, nor $HOME in a unit file."""
    literal, expanded = Path(text), os.path.expanduser(os.path.expandvars(text))  # noqa: PTH111
    if literal.is_file() and expanded != text:
        # Earlier versions took the path literally. Starting afresh elsewhere would hide their data.
        if not Path(expanded).exists():
            return literal
        raise InputError(f"HUSHMEAN_DATABASE_URL could mean {expanded} or {literal.resolve()}; remove one")
    if expanded.startswith(("~", "$")) and not literal.is_file():
        raise InputError(
            f"HUSHMEAN_DATABASE_URL has {literal.parts[0]}, which is no known folder; give a full path"
        )
    return Path(expanded)
