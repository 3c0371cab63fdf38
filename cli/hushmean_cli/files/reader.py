"""From a file name to a panel."""

import sys
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hushmean.errors import InputError
from hushmean_cli.files.options import ReadOptions
from hushmean_cli.files.panel import Labels, Panel

_DEFAULTS = ReadOptions()


def read_panel(
    file: str,
    *,
    user: str,
    numbers: Sequence[str],
    labels: Sequence[str] = (),
    options: ReadOptions = _DEFAULTS,
) -> Panel:
    table = pd.read_csv(sys.stdin if file == "-" else file, dtype=str, keep_default_na=False)
    asked = list(dict.fromkeys([user, *numbers, *labels]))
    for name in asked:
        if name not in table:
            raise InputError(f"no column {name!r}; the columns are {', '.join(table.columns)}")
    kept = table[(table[asked] != "").all(axis=1) & (table[list(numbers)] != "NA").all(axis=1)]
    users, ids = pd.factorize(kept[user])
    coded = {name: pd.factorize(kept[name]) for name in labels}
    return Panel(
        users,
        len(ids),
        {name: kept[name].to_numpy().astype(np.float64) for name in numbers},
        {name: Labels(codes, tuple(names)) for name, (codes, names) in coded.items()},
        len(table) - len(kept),
    )
