"""Creating, listing, advancing and deleting studies."""

from datetime import datetime
from functools import lru_cache
from typing import Annotated

from fastapi import APIRouter, Query, Response

from hushmean.methods.collector import open_study
from hushmean.methods.slots import measure_demand
from hushmean.protocol.admin import CreatedStudy, StudyPage
from hushmean.protocol.broadcast import Study
from hushmean.protocol.spec import StudySpec
from hushmean_server.bodies import parse
from hushmean_server.cautions import warn_of_local_months, warn_of_reuse
from hushmean_server.logs import log, log_bug
from hushmean_server.metrics.schedule import show
from hushmean_server.openapi import takes
from hushmean_server.problems import ProblemError
from hushmean_server.routes.depends import Body, Services, allow
from hushmean_server.storage import deleted_names, metric_files, studies
from hushmean_server.storage.metric_files import Texts
from hushmean_server.storage.studies import StudyRow

router = APIRouter(prefix="/v1/studies", tags=["studies"])

# Dashboards poll the list, and the exact sums change only when a study is created, closed or deleted.
_measure_demand = lru_cache(maxsize=1)(measure_demand)


@router.post("", status_code=201, dependencies=[allow("admin")], openapi_extra=takes(StudySpec))
def create_study(service: Services, body: Body, response: Response) -> CreatedStudy:
    """For the admin. A spec never changes once created. A series with no `opens_at` opens now."""
    spec, now = parse(StudySpec, body), service.clock()
    if spec.steps:
        raise ProblemError(422, "a funnel is a metric: declare it in hushmean.toml, and apply that")
    if any(deadline and deadline <= now for deadline in (spec.round1_deadline, spec.round2_deadline)):
        raise ProblemError(422, "a deadline has already passed; set a later one")
    cautions = list(warn_of_local_months(spec))
    if spec.periods and not spec.opens_at:
        spec = parse(
            StudySpec,
            spec.model_copy(update={"opens_at": now.replace(microsecond=0)}).model_dump_json().encode(),
        )
    with service.rounds.change() as connection:
        studies.hold_creation(connection)
        row = studies.insert(connection, open_study(spec, studies.list_claims(connection)), now)
        claims = studies.list_claims(connection)
        cautions += warn_of_reuse([spec.name] if deleted_names.has(connection, spec.name) else [])
    log("study created", study=spec.name)
    response.headers["Location"] = f"/v1/studies/{spec.name}"
    return CreatedStudy(
        **dict(row.view(now)),
        demand=_measure_demand(claims),
        warnings=[caution.message for caution in cautions],
        cautions=cautions,
    )


@router.get("", dependencies=[allow("admin", "reader")])
def list_studies(
    service: Services,
    after: Annotated[str, Query(pattern=r"^[A-Za-z0-9._-]{0,64}$")] = "",
    limit: Annotated[int, Query(ge=1, le=200)] = 50,
    features: Annotated[str, Query(max_length=1000)] = "",
) -> StudyPage:
    """For the admin and readers. In order of name.

    A study with `features` is listed only if the query names them all, with commas between, or is `*`. A
    client thus never meets a study that it cannot read.
    """
    with service.database.read() as connection:
        rows, claims = studies.list_page(connection, after, limit + 1), studies.list_claims(connection)
        files = metric_files.load(connection)
    page, known = [_show(row, files, service.clock()) for row in rows[:limit]], set(features.split(","))
    listed = [study for study in page if study and ("*" in known or known.issuperset(study.features))]
    return StudyPage(
        studies=listed,
        next=rows[limit - 1].name if len(rows) > limit else None,
        left_out=len(page) - len(listed),
        demand=_measure_demand(claims),
    )


@router.post("/{name}/advance", dependencies=[allow("admin")])
def advance_study(
    service: Services,
    name: str,
    round_number: Annotated[int | None, Query(alias="round", ge=1, le=2)] = None,
) -> Study:
    """For the admin. Ends the open round now. With `round`, only if that one is open."""
    return service.rounds.advance(name, round_number).view(service.clock())


@router.delete("/{name}", status_code=204, dependencies=[allow("admin")])
def delete_study(service: Services, name: str) -> None:
    """For the admin. Removes the study and all that was collected. A metric must first leave the file."""
    service.rounds.delete(name)


def _show(row: StudyRow, files: Texts, now: datetime) -> Study | None:
    try:
        return show(row, files, now)
    except ValueError:
        log_bug("study unreadable", study=row.name)
        return None
