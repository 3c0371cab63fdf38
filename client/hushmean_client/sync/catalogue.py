"""Finding out what the server asks: one study by its name, or all of them from the catalogue."""

import json
from functools import lru_cache
from typing import Any

from pydantic import ValidationError

from hushmean.protocol.admin import Problem
from hushmean.protocol.broadcast import Study
from hushmean.protocol.explain import explain
from hushmean.protocol.report import Results
from hushmean.schema.fields import Document
from hushmean_client.outcome import CLOSED, Outcome, Verdict
from hushmean_client.sync.replies import denies_study, is_outage, try_later
from hushmean_client.sync.steps import Steps
from hushmean_client.transport.link import Reply, Request

_UNKNOWN = Verdict(Outcome.REFUSED, "the server has no study of this name")
_LARGEST_REMEMBERED = 2**15


class _AnyStudy(Document):
    """Enough to tell a study, even one that this SDK cannot answer, from a proxy's or a portal's JSON."""

    name: str
    spec: dict[str, object]


class _Listing(Document):
    studies: list[Any]
    closed: list[str]


# Built now, while a fork waits for this import, and not at their first use.
for _model in (Study, _AnyStudy, _Listing, Problem, Results):
    _model.model_rebuild()


class Catalogue:
    """One poll for all of a device's studies. It is sent when the first of them needs it."""

    def __init__(self) -> None:
        self._reply: Reply | None = None
        self._listing: _Listing | None = None

    def find(self, name: str) -> Steps[Study | Verdict]:
        if self._reply is None:
            self._reply = yield Request("/v1/catalogue", takes_gzip=True)
            self._listing = _read_listing(self._reply)
        if self._listing is None:
            return try_later(self._reply) if is_outage(self._reply) else (yield from fetch_study(name))
        for entry in self._listing.studies:
            if isinstance(entry, dict) and entry.get("name") == name:
                try:
                    return _read_study(json.dumps(entry).encode())
                except ValidationError as error:
                    return _refuse(error)
        return CLOSED if name in self._listing.closed else _UNKNOWN


def fetch_study(name: str) -> Steps[Study | Verdict]:
    reply = yield Request(f"/v1/studies/{name}")
    if denies_study(reply):
        return _UNKNOWN
    if reply.status != 200:
        return try_later(reply)
    try:
        study = _read_study(reply.body)
    except ValidationError as error:
        return _refuse(error) if _is_a_study(reply) else try_later(reply)
    return study if study.name == name else Verdict(Outcome.REFUSED, "the server sent another study")


def _read_study(body: bytes) -> Study:
    return _recall_study(body) if len(body) <= _LARGEST_REMEMBERED else Study.model_validate_json(body)


@lru_cache(maxsize=32)
def _recall_study(body: bytes) -> Study:
    """Nearly every poll finds the same bytes as the last."""
    return Study.model_validate_json(body)


def _read_listing(reply: Reply) -> _Listing | None:
    try:
        return _Listing.model_validate_json(reply.body) if reply.status == 200 else None
    except ValidationError:
        return None


def _refuse(error: ValidationError) -> Verdict:
    return Verdict(Outcome.REFUSED, f"the server's study is not valid: {explain(error.errors())}")


def _is_a_study(reply: Reply) -> bool:
    try:
        _AnyStudy.model_validate_json(reply.body)
    except ValidationError:
        return False
    return True
