"""Builds a panel from batches of cells, whatever format they came from."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hushmean.arrays import Floats, Ints
from hushmean.errors import InputError
from hushmean_cli.files.dates import DateColumn
from hushmean_cli.files.decimal_mark import check_two_users_agree, settle
from hushmean_cli.files.epochs import Rows, read_times
from hushmean_cli.files.events import EventFilter
from hushmean_cli.files.growing import Growing
from hushmean_cli.files.numbers import NumberColumn
from hushmean_cli.files.options import ReadOptions
from hushmean_cli.files.panel import Panel
from hushmean_cli.files.spelling import is_missing
from hushmean_cli.files.table import PADDING, Batch, Convention, NumberCells, Wanted
from hushmean_cli.files.texts import LabelColumn, UserColumn, canonical
from hushmean_cli.files.totals import TotalsWatch
from hushmean_cli.files.wording import counted, listed


class TwoValuesError(Exception):
    """Its arguments are a column that must be the same in all of a user's rows, and two rows that differ."""


class Collector:
    def __init__(
        self,
        wanted: Wanted,
        events: EventFilter,
        options: ReadOptions,
        convention: Convention,
        isolate_users: bool,
    ) -> None:
        self._wanted, self._events, self._time_unit = wanted, events, options.time_unit
        self._convention = convention
        self._isolate_users = isolate_users
        self._users = UserColumn(wanted.user)
        # Who shows a decimal point matters only where a point would overrule the convention.
        weigh_every_cell = isolate_users and options.decimal is None and convention.decimal != "."
        self._numbers = {
            name: NumberColumn(name, options.decimal, weigh_every_cell) for name in wanted.numbers
        }
        self._dates = {
            name: DateColumn(name, options.date_order, name in wanted.times) for name in wanted.dates
        }
        self._labels = {name: LabelColumn() for name in wanted.labels}
        self._rows = Growing(np.uint32)
        self._totals = TotalsWatch(isolate_users)
        self._kept = self._skipped = 0
        self._columns_with_gaps: dict[str, None] = {}

    def add(self, batch: Batch) -> None:
        wanted = self._wanted
        texts = {name: pc.utf8_trim(text, PADDING) for name, text in batch.texts.items()}
        written = {name: pc.utf8_trim(cells.text, PADDING) for name, cells in batch.numbers.items()}
        chosen = self._events.choose(events := texts.get(self._events.column), len(batch.rows))
        # Only an empty id or label is missing: NA may be a user, or a country.
        gaps = [(name, pc.equal(texts[name], "")) for name in (wanted.user, *wanted.labels)]
        missing = {name: is_missing(text) for name, text in written.items()}
        keep = chosen.copy()
        for name, gap in (*gaps, *missing.items()):
            if gap.true_count and name not in wanted.sparse and (lost := chosen & np.asarray(gap)).any():
                self._columns_with_gaps[name] = None
                keep &= ~lost
        rows = batch.rows[keep]
        self._kept += len(rows)
        self._skipped += int(chosen.sum()) - len(rows)
        if not len(rows):
            return

        for name, column in self._numbers.items():
            text, stored = written[name], batch.numbers[name].stored
            if name in wanted.sparse:
                text = pc.if_else(missing[name], pa.scalar(None, pa.string()), text)
                stored = np.where(np.asarray(missing[name]), np.nan, 0.0 if stored is None else stored)
            cells = NumberCells(text.filter(keep), None if stored is None else stored[keep])
            column.extend(self._dates[name].as_numbers(cells, rows) if name in self._dates else cells, rows)
        for name, labels in self._labels.items():
            labels.extend(texts[name].filter(keep))
        users = texts[wanted.user].filter(keep).dictionary_encode()
        ids, codes = canonical(users.dictionary), users.indices.to_numpy()
        self._users.extend(ids, codes, rows)
        self._totals.see(ids, codes, rows)
        self._events.see_kept(events, keep)
        if wanted.times or wanted.per_user:
            self._rows.extend(rows)

    def finish(self, notes: list[str]) -> Panel:
        if self._skipped and not self._kept:
            raise InputError(
                f"no row is left after skipping {counted(self._skipped, 'row')} with a missing value in "
                f"{listed(self._columns_with_gaps)}"
            )
        if not self._kept:
            raise self._events.not_found() or InputError("it has column names but no rows of data")
        numbers = self._settled_numbers(notes)
        users = self._users.finish()
        count = self._totals.rows_of_data(users, numbers.values(), notes)
        if self._isolate_users:
            for name, column in self._numbers.items():
                witnesses = users[:count][column.proves_mark[:count]]
                check_two_users_agree(name, column.evidence, self._convention, witnesses)
        users, rows = users[:count], self._rows.take()
        numbers = {name: values[:count] for name, values in numbers.items()}
        labels = {name: column.finish(count) for name, column in self._labels.items()}
        dated = self._convert_times(numbers, rows, notes)
        for name in self._wanted.per_user:
            _check_one_each(name, users, labels[name].codes if name in labels else numbers[name], rows)
        notes.extend(self._events.notes())
        # Arrow keeps what it has freed for its own reuse, and the command needs the room.
        pa.default_memory_pool().release_unused()
        return Panel(users, int(users.max()) + 1, numbers, labels, self._skipped, tuple(notes), dated)

    def _convert_times(self, numbers: dict[str, Floats], rows: Rows, notes: list[str]) -> frozenset[str]:
        """Returns the columns that now hold days since 1970."""
        dated = set()
        for name, dates in self._dates.items():
            if dates.has_dates:
                dated.add(name)
            elif name not in self._wanted.times:
                notes.extend(dates.notes(numbers[name]))
            elif (days := read_times(numbers[name], rows, name, self._time_unit)) is not None:
                numbers[name] = days
                dated.add(name)
        return frozenset(dated)

    def _settled_numbers(self, notes: list[str]) -> dict[str, Floats]:
        marks = {column.evidence.decimal for column in self._numbers.values() if column.evidence.decimal}
        if self._isolate_users:
            marks.clear()  # Another column's mark may rest on one user.
        return {
            name: column.finish(
                settle(name, column.evidence, marks, self._convention, notes)
                if column.evidence.doubtful
                else None
            )
            for name, column in self._numbers.items()
        }


def _check_one_each(name: str, users: Ints, values: Floats | Ints, rows: Rows) -> None:
    first = np.unique(users, return_index=True)[1][users]
    if (differs := values != values[first]).any():
        at = differs.argmax()
        raise TwoValuesError(name, int(rows[first[at]]), int(rows[at]))
