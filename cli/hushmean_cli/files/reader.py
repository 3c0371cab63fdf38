"""From a file name to a panel."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

from hushmean.errors import InputError
from hushmean_cli.files.collector import Collector
from hushmean_cli.files.delimited import read_delimited
from hushmean_cli.files.encoding import choose_encoding, open_text
from hushmean_cli.files.header import UnknownColumnError
from hushmean_cli.files.json_lines import is_json, read_json_lines
from hushmean_cli.files.options import ReadOptions
from hushmean_cli.files.panel import Panel
from hushmean_cli.files.parquet import read_parquet
from hushmean_cli.files.source import Format, open_source
from hushmean_cli.files.table import Table, Wanted
from hushmean_cli.files.workbook import open_workbook

_DETECT_EVERYTHING = ReadOptions()


def read_panel(
    file: str,
    *,
    user: str,
    numbers: Sequence[str],
    labels: Sequence[str] = (),
    dates: Sequence[str] = (),
    options: ReadOptions = _DETECT_EVERYTHING,
    isolate_users: bool = False,
) -> Panel:
    """Read the named columns of `file`, or of standard input if it is "-".

    Raises InputError, with one line that names the row and the cause, rather than guess.

    The columns in `dates`, which must also be in `numbers`, may hold dates instead. These become days since
    1970-01-01 UTC, and `Panel.dated` names the columns that held them.

    With `isolate_users`, two files that differ in one user's rows are read alike for every other user, or
    one of them is refused. A private release needs that.
    """
    if unlisted := set(dates) - set(numbers):
        raise ValueError(f"columns in `dates` must also be in `numbers`: {sorted(unlisted)}")
    wanted = Wanted(
        texts=tuple(dict.fromkeys([user, *labels])), numbers=tuple(dict.fromkeys(numbers)), dates=tuple(dates)
    )
    notes: list[str] = []
    try:
        with (
            _open_table(file, wanted, options, notes, isolate_users) as table,
            closing(table.batches) as batches,
        ):
            collector = Collector(user, numbers, labels, dates, options, table.convention, isolate_users)
            for batch in batches:
                collector.add(batch)
        return collector.finish(notes)
    except InputError as error:
        # A guessed encoding can be why a name was not found.
        causes = notes if isinstance(error, UnknownColumnError) else []
        source = "standard input" if file == "-" else " ".join(file.splitlines())
        raise InputError("; ".join([f"{source}: {error}", *causes])) from None


@contextmanager
def _open_table(
    file: str, wanted: Wanted, options: ReadOptions, notes: list[str], isolate_users: bool
) -> Iterator[Table]:
    with open_source(file) as (stream, kind):
        if kind is Format.WORKBOOK:
            with open_workbook(stream, wanted, options.sheet, notes) as table:
                yield table
        elif options.sheet is not None:
            raise InputError("this is not a workbook, so it has no sheets: leave out --sheet")
        elif kind is Format.PARQUET:
            yield read_parquet(stream, wanted)
        else:
            encoding = choose_encoding(stream, options.encoding, notes, isolate_users=isolate_users)
            with open_text(stream, encoding) as text:
                if is_json(text):
                    yield read_json_lines(text, wanted)
                else:
                    yield read_delimited(text, wanted, options.delimiter, notes, isolate_users=isolate_users)
