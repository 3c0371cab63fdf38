"""Studies and metrics. A study's spec is written once; only its state and its broadcast ever change."""

import zlib
from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

import sqlalchemy as sa
from pydantic_core import from_json
from sqlalchemy import Connection

from hushmean.methods.slots import Claim
from hushmean.protocol.broadcast import Broadcast, Opening, State, Study
from hushmean.protocol.spec import StudySpec
from hushmean.schema.limits import NAME
from hushmean.schema.metric import MetricState
from hushmean_server.problems import NoSuchStudyError, ProblemError
from hushmean_server.storage import tables
from hushmean_server.storage.standing import Standing
from hushmean_server.storage.tables import studies

_BY_NAME = sa.select(studies).where(studies.c.name == sa.bindparam("name"))
_SURVEY = sa.text(
    "SELECT id, state, created_at, edition, CASE WHEN state = 'locating' THEN "
    "(SELECT sum(reports) FROM tallies WHERE study_id = studies.id AND round = 1) END FROM studies"
)
_AT_ONCE = 500
_NO_ROUND1 = Opening(share=0, target=0).fenced().model_dump_json()


class Version(NamedTuple):
    """Tells a row from every other, and from its own earlier states."""

    id: int
    state: State
    created_at: float
    edition: int


class StudyRow(NamedTuple):
    id: int
    name: str
    spec: str
    opening: str
    state: State
    broadcast: str | None
    created_at: float
    metric: str | None
    edition: int
    """How often a metric's row has been rewritten."""

    @property
    def standing(self) -> Standing:
        """Of a metric."""
        return _parse_standing(self.metric or "")

    @property
    def version(self) -> Version:
        return Version(self.id, self.state, self.created_at, self.edition)

    def view(self, now: datetime) -> Study:
        """Without a metric's cells, which `metrics.schedule` adds."""
        spec = self.parse(accepting=True).spec
        accepting = self.state != "closed" and (spec.opens_at is None or now >= spec.opens_at)
        return self.parse(accepting, spec.calendar.count_ended(now) if spec.calendar else 0)

    def parse(self, accepting: bool, periods_ended: int = 0) -> Study:
        return _parse(self, accepting, periods_ended)


_parse_standing = lru_cache(maxsize=256)(Standing.model_validate_json)


@lru_cache(maxsize=256)
def _parse(row: StudyRow, accepting: bool, periods_ended: int) -> Study:
    spec = StudySpec.model_validate_json(row.spec)
    metric = None
    if row.metric:
        metric = MetricState(revision=row.standing.number, definition=row.standing.definition, cells=())
    return Study(
        name=row.name,
        spec=spec,
        features=(*spec.features, "metric") if metric else spec.features,
        metric=metric,
        periods_ended=periods_ended,
        state=row.state,
        accepting=accepting,
        opening=Opening.model_validate_json(row.opening),
        broadcast=Broadcast.model_validate_json(row.broadcast) if row.broadcast else None,
    )


def insert(connection: Connection, study: Study, now: datetime) -> StudyRow:
    statement = tables.upsert(connection, studies).values(
        name=study.name,
        spec=study.spec.model_dump_json(),
        opening=study.opening.model_dump_json(),
        state=study.state,
        broadcast=study.broadcast and study.broadcast.model_dump_json(),
        created_at=now.timestamp(),
    )
    if not connection.execute(
        statement.on_conflict_do_nothing().execution_options(preserve_rowcount=True)
    ).rowcount:
        if find(connection, study.name).metric:
            raise ProblemError(409, f"{study.name!r} is the name of a metric; choose another")
        raise ProblemError(409, f"study {study.name!r} exists, and a spec never changes; choose another name")
    return find(connection, study.name)


def put_metric(
    connection: Connection, spec: StudySpec, standing: Standing, state: State, now: datetime
) -> StudyRow:
    """Create or rewrite a metric's row. The caller holds creation, and knows that no study has the name."""
    fields = {
        "spec": spec.model_dump_json(exclude_defaults=True),
        "metric": standing.model_dump_json(exclude_defaults=True),
        "state": state,
    }
    rewrite = studies.update().where(studies.c.name == spec.name).values(edition=studies.c.edition + 1)
    if not connection.execute(rewrite, fields).rowcount:
        new = {"name": spec.name, "opening": _NO_ROUND1, "created_at": now.timestamp()}
        connection.execute(studies.insert(), fields | new)
    return find(connection, spec.name)


def list_all(connection: Connection) -> list[StudyRow]:
    return [StudyRow(*row) for row in connection.execute(sa.select(studies).order_by(studies.c.name))]


def list_metrics(connection: Connection) -> list[StudyRow]:
    query = sa.select(studies).where(studies.c.metric.is_not(None)).order_by(studies.c.name)
    return [StudyRow(*row) for row in connection.execute(query)]


def list_study_names(connection: Connection) -> set[str]:
    return set(connection.scalars(sa.select(studies.c.name).where(studies.c.metric.is_(None))))


def find(connection: Connection, name: str) -> StudyRow:
    if not NAME.fullmatch(name) or (row := connection.execute(_BY_NAME, {"name": name}).first()) is None:
        raise NoSuchStudyError
    return StudyRow(*row)


def hold(connection: Connection, name: str, *, exclusive: bool = False) -> StudyRow:
    """The study, whose state nobody else can change until this write transaction ends.

    Writers of reports share the lock, and it lives in memory, so they queue on no row.
    """
    lock(connection, name, exclusive=exclusive)
    return find(connection, name)


def lock(connection: Connection, name: str, *, exclusive: bool) -> None:
    if tables.is_postgres(connection):
        function = "pg_advisory_xact_lock" if exclusive else "pg_advisory_xact_lock_shared"
        key = zlib.crc32(name.encode(errors="replace"))
        connection.exec_driver_sql(f"SELECT {function}(%s::bigint)", (key,))


def move(connection: Connection, study_id: int, state: State, broadcast: str | None) -> None:
    connection.execute(
        studies.update().where(studies.c.id == study_id).values(state=state, broadcast=broadcast)
    )


def delete(connection: Connection, study_id: int) -> None:
    connection.execute(tables.tallies.delete().where(tables.tallies.c.study_id == study_id))
    connection.execute(studies.delete().where(studies.c.id == study_id))


def list_page(connection: Connection, after: str, limit: int) -> list[StudyRow]:
    query = sa.select(studies).where(studies.c.name > after).order_by(studies.c.name).limit(limit)
    return [StudyRow(*row) for row in connection.execute(query)]


def survey(connection: Connection) -> dict[Version, int]:
    """Every study, with its number of reports if it is in round 1."""
    rows = connection.execute(_SURVEY).all()
    return {Version(*row[:-1]): int(row[-1] or 0) for row in rows}


def load(connection: Connection, ids: Sequence[int]) -> list[StudyRow]:
    return [
        StudyRow(*row)
        for start in range(0, len(ids), _AT_ONCE)
        for row in connection.execute(
            sa.select(studies).where(studies.c.id.in_(ids[start : start + _AT_ONCE]))
        )
    ]


def list_claims(connection: Connection) -> tuple[Claim, ...]:
    """Of studies alone: a device that tracks metrics answers no study, and its file is its cap."""
    query = sa.select(studies.c.spec, studies.c.opening, studies.c.state).where(studies.c.metric.is_(None))
    rows = connection.execute(query.order_by("id"))
    claims = []
    for spec, opening, state in rows.all():
        slots = from_json(opening).get("slots")
        claims.append(Claim(from_json(spec)["epsilon"], slots and tuple(slots), state != "closed"))
    return tuple(claims)


def hold_creation(connection: Connection) -> None:
    """Those who create studies or apply metrics take turns, so that each sees what the last did."""
    if tables.is_postgres(connection):
        connection.exec_driver_sql("SELECT pg_advisory_xact_lock(0, 1)")
