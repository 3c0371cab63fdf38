"""The studies in the kept database, their users and their truth. The released code runs this too."""

import zlib
from contextlib import contextmanager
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
TRUTH = {
    "mean": {"value": 4},
    "vector": {"a": 4, "b": -3},
    "groups": {"value": 4, "value[north]": 3, "value[south]": 5},
    "regression": {"intercept": 4, "x": -3},
    "curve": {"f(0.4)": 3.5, "f(0.6)": 4.5},
}
# What one app records, for a kind. Each summary is the truth above, of the group "south".
RECORDS = {
    "mean": {"value": [1, 2, 9]},
    "vector": {"value": {"b": [-1, -3, -5], "a": [1, 2, 9]}},
    "groups": {"value": [2, 3, 10], "group": "south"},
    "regression": {"value": [4, 1, -2], "x": {"x": [0, 1, 2]}},
    "curve": {"value": [1, 2, 9], "at": 0.5},
}
MEASURING = [f"measuring-{'-'.join(parts)}" for parts in product(METHODS, ["laplace", "bounded"], KINDS)]
UNOPENED, LOCATING, CLOSED = (
    [f"{state}-adaptive-laplace-mean", f"{state}-paper-bounded-vector"]
    for state in ("unopened", "locating", "closed")
)
ENROLLED = "enrolled-paper-laplace-mean"


def kind_of(name):
    return name.split("-")[-1]


def spec_of(name, **fields):
    """A name is PURPOSE-METHOD-NOISE-KIND."""
    _, method, noise, kind = name.split("-")
    common = {"name": name, "epsilon": 12, "bounds": [-20, 20], "expected_users": USERS, "noise": noise}
    if (method, kind) == ("paper", "curve"):  # Summands spread far wider than values do.
        fields = {"tau": 4, "epsilon": 20} | fields
    return common | METHODS[method] | KINDS[kind] | fields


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
    means = {"mean": [4], "groups": [3 + 2 * (user % 2)], "curve": [1.5 + 5 * design]}.get(kind, [4, -3])
    return Population(
        generator.normal([means], 0.5),
        groups=np.array([user % 2]) if kind == "groups" else None,
        design=np.array([design]) if kind == "curve" else None,
    )
