"""The console script. It imports nothing optional until it can explain a missing extra."""

import io
import sys

from hushmean import __version__


def main() -> None:
    if sys.argv[1:] == ["--version"]:
        print(f"hushmean {__version__}")
        return
    _allow_any_script()
    try:
        from hushmean_cli.app import run

        sys.exit(run(sys.argv[1:]))
    except ModuleNotFoundError as error:
        extra = "postgres" if (error.name or "").startswith("psycopg") else "server"
        sys.exit(
            f"error: {error.name} is missing; install the {extra} extra: pip install 'hushmean[{extra}]'"
        )


def _allow_any_script() -> None:
    """Windows gives a pipe or a file its code page, which may hold neither ε nor a label."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
