"""The studies in the kept database, their users and their truth. The released code runs this too."""

import zlib
from contextlib import contextmanager
from datetime import datetime
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np

from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.device import respond
from hushmean.protocol.broadcast import Study
from hushmean.simulation import Population

FIXTURES = Path(__file__).parent / "fixtures"
USERS = 1000
METHODS = {"adaptive": {}, "paper": {"method": "paper", "tau": 1.5}}
KINDS = {
    "mean": {},
    "vector": {"columns": ["a", "b"]},
    "groups": {"groups": ["north", "south"]},
    "regression": {"kind": "regression", "columns": ["x"]},
    "curve": {"kind": "curve", "points": [0.4, 0.6], "bandwidth": 0.15},
}
# What the second release added.
NEWER_KINDS = {
    "percentiles": {"kind": "percentiles", "percentiles": [50]},
    "share": {"kind": "share", "bounds": None},
    "categories": {"kind": "categories", "categories": ["a", "b"], "bounds": None},
    "series": {"period": "week", "periods": 2},
    "sampled": {"sample": 0.5},
    "arms": {"groups": ["north", "south"], "baseline": "north"},
}
TRUTH = {
    "mean": {"value": 4},
    "vector": {"a": 4, "b": -3},
    "groups": {"value": 4, "value[north]": 3, "value[south]": 5},
    "regression": {"intercept": 4, "x": -3},
    "curve": {"f(0.4)": 3.5, "f(0.6)": 4.5},
    "percentiles": {"p50": 4},
    "share": {"value": 0.25},
    "categories": {"a": 0.25, "b": 0.75, "other": 0},
    "series": {"value@0": 3, "value@1": 5},
    "sampled": {"value": 4},
    "arms": {"value": 4, "value[north]": 3, "value[south]": 5, "difference[south]": 2},
}
# What one app records, for a kind. Each summary is the truth above, of the group "south".
RECORDS = {
    "mean": {"value": [1, 2, 9]},
    "vector": {"value": {"b": [-1, -3, -5], "a": [1, 2, 9]}},
    "groups": {"value": [2, 3, 10], "group": "south"},
    "regression": {"value": [4, 1, -2], "x": {"x": [0, 1, 2]}},
    "curve": {"value": [1, 2, 9], "at": 0.5},
    "percentiles": {"value": 4},
    "share": {"value": True},
    "categories": {"value": ["b", "b"]},
    "series": {"value": 3},
    "sampled": {"value": [1, 2, 9]},
    "arms": {"value": [2, 3, 10], "group": "south"},
}
MEASURING = [f"measuring-{'-'.join(parts)}" for parts in product(METHODS, ["laplace", "bounded"], KINDS)]
UNOPENED, LOCATING, CLOSED = (
    [f"{state}-adaptive-laplace-mean", f"{state}-paper-bounded-vector"]
    for state in ("unopened", "locating", "closed")
)
ENROLLED = "enrolled-paper-laplace-mean"
BEGUN_SERIES = "begun-adaptive-laplace-series"
ONE_ROUND = ("share", "categories")


def newer(purpose):
    kinds = [kind for kind in NEWER_KINDS if purpose != "locating" or kind not in ONE_ROUND]
    return [f"{purpose}-adaptive-laplace-{kind}" for kind in kinds]


def kind_of(name):
    return name.split("-")[-1]


def spec_of(name, **fields):
    """A name is PURPOSE-METHOD-NOISE-KIND."""
    _, method, noise, kind = name.split("-")
    common = {"name": name, "epsilon": 12, "bounds": [-20, 20], "expected_users": USERS, "noise": noise}
    if (method, kind) == ("paper", "curve"):  # Summands spread far wider than values do.
        fields = {"tau": 4, "epsilon": 20} | fields
    return common | METHODS[method] | (KINDS | NEWER_KINDS)[kind] | fields


class Clock:
    def __init__(self, now="2030-01-01T00:00Z"):
        self.now = datetime.fromisoformat(now)

    def __call__(self):
        return self.now


def tolerance_of(name):
    """2% of the range that a value can take."""
    return 0.02 if kind_of(name) in ONE_ROUND else 0.8


def read_figures(document):
    """Each estimate by its name, which in a series has the period added."""
    return {
        each["name"] + ("" if each.get("period") is None else f"@{each['period']}"): each
        for each in document["estimates"]
    }


@contextmanager
def seeded_noise(seed):
    """A device takes no generator, so this replaces the one that it makes."""
    source = SeededSource(zlib.crc32(seed.encode()))
    with patch("hushmean.methods.device.SystemSource", lambda: source):
        yield source


def make_reports(study, users):
    """Seeded reports to the open round of a study document, from the users with these numbers."""
    study = Study.model_validate(study)
    round_number = {"locating": 1, "measuring": 2}[study.state]
    with seeded_noise(f"{study.name} {round_number} {users}") as source:
        return [
            respond(study, round_number, _holding(kind_of(study.name), user, source.generator)).model_dump(
                mode="json", exclude_none=True
            )
            | {"id": f"{round_number}{user:031x}"}  # Ids in sequence keep the compressed database small.
            for user in users
        ]


def _holding(kind, user, generator):
    design = user * 0.6180339887 % 1
    if kind in ONE_ROUND:
        return Population(np.array([[float((user % 4 == 0) == (kind == "share"))]]))
    halves = {each: [3 + 2 * (user % 2)] for each in ("groups", "arms", "series")}
    means = (halves | {"vector": [4, -3], "regression": [4, -3], "curve": [1.5 + 5 * design]}).get(kind, [4])
    return Population(
        generator.normal([means], 0.5),
        groups=np.array([user % 2]) if kind in ("groups", "arms") else None,
        design=np.array([design]) if kind == "curve" else None,
        **({"periods": np.array([user % 2])} if kind == "series" else {}),
    )
