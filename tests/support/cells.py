"""A metric's starts and reports, made without an SDK so that a test can send thousands, or false ones."""

import secrets

import numpy as np

from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.device import list_questions
from hushmean.protocol.broadcast import CellQuestion
from hushmean.protocol.report import WIRE_ZERO

WEEKLY = {"start": "launch", "per_user": "count", "period": "week", "bounds": [0, 200]}
PROMPT = {"start": "load", "per_user": "last", "period": "week", "window": "0s", "bounds": [0, 200]}
ONCE = {"start": "saw", "event": "buy", "per_user": "any", "window": "7d"}


def make_start(cell, **fields):
    return {"id": secrets.token_hex(16), "revision": 1, "cell": str(cell)} | fields


def answer(question, values, seed=0, **fields):
    """A report for each of `values`, on a `CellQuestion` as JSON."""
    asked, source = CellQuestion.model_validate(question), SeededSource(seed)
    menu, values = list_questions(asked.study, 2), np.asarray(values, dtype=float)
    weights = np.array([each.weight for each in menu])
    parts = source.generator.choice(len(menu), len(values), p=weights / weights.sum())
    place = {"round": 2, "revision": asked.revision, "cell": str(asked.cell), "layout": asked.layout}
    reports = []
    for part in np.unique(parts).tolist():
        for output in menu[part].answer(values[parts == part, None], source):
            said = {"values": (output + WIRE_ZERO).tolist()}
            if output.dtype == bool:
                said = {"bits": "".join("01"[bit] for bit in output.tolist())}
            reports.append({"id": secrets.token_hex(16), "part": part, **place, **said, **fields})
    return reports


def fill(api, cell, values, name="m", group=0, seed=0):
    """A start and a report for each of `values`, at most 1,000."""
    question = api.ask(cell, name).raise_for_status().json()
    starts = [make_start(cell, revision=question["revision"], group=group) for _ in values]
    assert set(api.start(*starts, name=name)) == {"accepted"}
    assert set(api.send(*answer(question, values, seed, stratum=group), name=name)) == {"accepted"}
