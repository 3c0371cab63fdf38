"""Builds a panel from batches of cells, whatever format they came from."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hushmean.arrays import Floats
from hushmean.errors import InputError
from hushmean_cli.files.dates import DateColumn
from hushmean_cli.files.decimal_mark import check_two_users_agree, settle
from hushmean_cli.files.numbers import NumberColumn
from hushmean_cli.files.options import ReadOptions
from hushmean_cli.files.panel import Panel
from hushmean_cli.files.spelling import is_missing
from hushmean_cli.files.table import PADDING, Batch, Convention, NumberCells
from hushmean_cli.files.texts import LabelColumn, UserColumn, canonical
from hushmean_cli.files.totals import TotalsWatch
from hushmean_cli.files.wording import counted, listed


class Collector:
    def __init__(
        self,
        user: str,
        numbers: Sequence[str],
        labels: Sequence[str],
        dates: Sequence[str],
        options: ReadOptions,
        convention: Convention,
        isolate_users: bool,
    ) -> None:
        self._convention = convention
        self._isolate_users = isolate_users
        self._user = user
        self._users = UserColumn(user)
        # Who shows a decimal point matters only where a point would overrule the convention.
        weigh_every_cell = isolate_users and options.decimal is None and convention.decimal != "."
        self._numbers = {name: NumberColumn(name, options.decimal, weigh_every_cell) for name in numbers}
        self._dates = {name: DateColumn(name, options.date_order) for name in dates}
        self._labels = {name: LabelColumn() for name in labels}
        self._totals = TotalsWatch(isolate_users)
        self._kept = self._skipped = 0
        self._columns_with_gaps: dict[str, None] = {}

    def add(self, batch: Batch) -> None:
        texts = {name: pc.utf8_trim(text, PADDING) for name, text in batch.texts.items()}
        written = {name: pc.utf8_trim(cells.text, PADDING) for name, cells in batch.numbers.items()}
        # Only an empty id or label is missing: NA may be a user, or a country.
        gaps = [(name, pc.equal(text, "")) for name, text in texts.items()]
        gaps += [(name, is_missing(text)) for name, text in written.items()]
        keep = np.ones(len(batch.rows), np.bool_)
        for name, gap in gaps:
            if gap.true_count:
                self._columns_with_gaps[name] = None
                keep &= ~np.asarray(gap)
        rows = batch.rows[keep]
        self._kept += len(rows)
        self._skipped += len(keep) - len(rows)
        if not len(rows):
            return

        for name, column in self._numbers.items():
            stored = batch.numbers[name].stored
            cells = NumberCells(written[name].filter(keep), None if stored is None else stored[keep])
            column.extend(self._dates[name].as_numbers(cells, rows) if name in self._dates else cells, rows)
        for name, labels in self._labels.items():
            labels.extend(texts[name].filter(keep))
        users = texts[self._user].filter(keep).dictionary_encode()
        ids, codes = canonical(users.dictionary), users.indices.to_numpy()
        self._users.extend(ids, codes, rows)
        self._totals.see(ids, codes, rows)

    def finish(self, notes: list[str]) -> Panel:
        if self._skipped and not self._kept:
            raise InputError(
                f"no row is left after skipping {counted(self._skipped, 'row')} with a missing value in "
                f"{listed(self._columns_with_gaps)}"
            )
        if not self._kept:
            raise InputError("it has column names but no rows of data")
        numbers = self._settled_numbers(notes)
        users = self._users.finish()
        count = self._totals.rows_of_data(users, numbers.values(), notes)
        if self._isolate_users:
            for name, column in self._numbers.items():
                witnesses = users[:count][column.proves_mark[:count]]
                check_two_users_agree(name, column.evidence, self._convention, witnesses)
        for name, dates in self._dates.items():
            notes.extend(dates.notes(numbers[name][:count]))
        # Arrow keeps what it has freed for its own reuse, and the command needs the room.
        pa.default_memory_pool().release_unused()
        return Panel(
            users=users[:count],
            user_count=int(users[:count].max()) + 1,
            numbers={name: values[:count] for name, values in numbers.items()},
            labels={name: labels.finish(count) for name, labels in self._labels.items()},
            skipped=self._skipped,
            notes=tuple(notes),
            dated=frozenset(name for name, dates in self._dates.items() if dates.has_dates),
        )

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
