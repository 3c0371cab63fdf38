"""From a file name to a panel."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import IO

import numpy as np

from hushmean.errors import InputError
from hushmean_cli.files.collector import Collector, TwoValuesError
from hushmean_cli.files.delimited import read_delimited
from hushmean_cli.files.encoding import choose_encoding, open_text
from hushmean_cli.files.events import EventFilter
from hushmean_cli.files.header import UnknownColumnError
from hushmean_cli.files.json_objects import is_json
from hushmean_cli.files.json_rows import read_json
from hushmean_cli.files.options import ReadOptions
from hushmean_cli.files.panel import Panel
from hushmean_cli.files.parquet import read_parquet
from hushmean_cli.files.source import Format, open_source
from hushmean_cli.files.table import PADDING, Batch, Table, Wanted
from hushmean_cli.files.values import text_of
from hushmean_cli.files.wording import Cause, quoted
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
    times: Sequence[str] = (),
    per_user: Sequence[str] = (),
) -> Panel:
    """Read the named columns of `file`, or of standard input if it is "-".

    Raises InputError, with one line that names the row and the cause, rather than guess.

    The columns in `dates`, which must also be in `numbers`, may hold dates instead. These become days since
    1970-01-01 UTC, and `Panel.dated` names the columns that held them. In those that are also in `times`, a
    Unix time or 20240131 is a date too. The columns in `per_user` must be the same in all of a user's rows.

    With `isolate_users`, two files that differ in one user's rows are read alike for every other user, or
    one of them is refused. A private release needs that.
    """
    if unlisted := set(dates) - set(numbers):
        raise ValueError(f"columns in `dates` must also be in `numbers`: {sorted(unlisted)}")
    if options.time_unit and len(times := dates) != 1:
        raise InputError("--time-unit needs one column of times; leave it out, or write the times as dates")
    wanted = Wanted(
        user,
        tuple(dict.fromkeys(numbers)),
        tuple(dict.fromkeys(labels)),
        tuple(dates),
        tuple(times),
        tuple(per_user),
        events=EventFilter(options.event).column,
    )
    return read_wanted(file, wanted, options, isolate_users)


def read_wanted(
    file: str,
    wanted: Wanted,
    options: ReadOptions,
    isolate_users: bool = False,
    edit: Callable[[Batch], Batch] = lambda batch: batch,
) -> Panel:
    notes: list[str] = []
    try:
        with open_source(file, notes) as (stream, kind):
            open_table = partial(_open_table, stream, kind, wanted, options, isolate_users)
            with open_table(notes) as table:
                events = EventFilter(options.event)
                collector = Collector(wanted, events, options, table.convention, isolate_users)
                for batch in table.batches:
                    collector.add(edit(batch))
            try:
                return collector.finish(notes)
            except TwoValuesError as clash:
                with open_table([]) as table:  # Ids are not kept, so the rows are looked up again.
                    raise _name_clash(table.batches, wanted.user, *clash.args) from None
    except InputError as error:
        # A guessed encoding can be why a name was not found.
        causes = [note for note in notes if isinstance(error, UnknownColumnError) or type(note) is Cause]
        source = "standard input" if file == "-" else " ".join(file.splitlines())
        raise InputError("; ".join([f"{source}: {error}", *causes])) from None


@contextmanager
def _open_table(
    stream: IO[bytes],
    kind: Format,
    wanted: Wanted,
    options: ReadOptions,
    isolate_users: bool,
    notes: list[str],
) -> Iterator[Table]:
    with ExitStack() as stack:
        if kind is Format.WORKBOOK:
            table = stack.enter_context(open_workbook(stream, wanted, options.sheet, notes, isolate_users))
        elif options.sheet is not None:
            raise InputError("this is not a workbook, so it has no sheets: leave out --sheet")
        elif kind is Format.PARQUET:
            table = read_parquet(stream, wanted)
        else:
            encoding = choose_encoding(stream, options.encoding, notes, isolate_users=isolate_users)
            text = stack.enter_context(open_text(stream, encoding))
            if is_json(text):
                table = read_json(text, wanted, notes)
            else:
                table = read_delimited(text, wanted, options.delimiter, notes, isolate_users=isolate_users)
        with closing(table.batches):
            yield table


def _name_clash(batches: Iterable[Batch], user: str, column: str, first: int, second: int) -> InputError:
    found = []
    for batch in batches:
        for at in np.flatnonzero(np.isin(batch.rows, (first, second))).tolist():
            name = batch.texts[user][at].as_py().strip(PADDING)
            found.append(f"{quoted(_cell_text(batch, column, at).strip(PADDING))} in row {batch.rows[at]}")
        if len(found) > 1:
            break
    return InputError(
        f"user {quoted(name)} has {found[0]} and {found[1]}, but column {quoted(column)} must be the same on "
        "all of a user's rows: give each user one"
    )


def _cell_text(batch: Batch, column: str, at: int) -> str:
    if column in batch.texts:
        return str(batch.texts[column][at])
    text, stored = batch.numbers[column].text[at].as_py(), batch.numbers[column].stored
    return text_of(float(stored[at]) if text is None and stored is not None else text)
