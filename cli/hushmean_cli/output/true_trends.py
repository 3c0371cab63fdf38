"""A series' true changes and slopes, from its true figures by key."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np


def find_change(truth: Mapping[str, float], name: str, period: int) -> float | None:
    now, before = truth.get(f"{name}@{period}"), truth.get(f"{name}@{period - 1}")
    return None if now is None or before is None else now - before


def find_slopes(truth: Mapping[str, float], keys: Iterable[str]) -> dict[str, float]:
    """By name, through the periods in `keys`: an estimated slope leaves out those that were withheld."""
    points = defaultdict(list)
    for key in filter(truth.__contains__, keys):
        name, _, period = key.rpartition("@")
        points[name].append((int(period), truth[key]))
    slopes = {}
    for name, line in points.items():
        if len(line) > 1:
            periods, values = np.transpose(line)
            offsets = periods - periods.mean()
            slopes[name] = float(offsets @ values / (offsets @ offsets))
    return slopes
