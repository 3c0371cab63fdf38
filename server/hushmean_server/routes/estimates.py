"""What analysts read."""

from functools import lru_cache
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response

from hushmean.methods.collector import describe_histograms, estimate
from hushmean.protocol.admin import Forecast, ForecastRequest
from hushmean.protocol.broadcast import Study
from hushmean.protocol.tally import Cell, Tally
from hushmean.schema.estimate import EstimateDocument, Histograms
from hushmean.simulation.forecast import forecast
from hushmean_server.bodies import parse
from hushmean_server.openapi import takes
from hushmean_server.routes.depends import Bearer, Body, Services, allow
from hushmean_server.service import Service
from hushmean_server.storage import tallies
from hushmean_server.storage.studies import StudyRow

router = APIRouter(prefix="/v1", tags=["estimates"])


def _readable_study(service: Services, token: Bearer, name: str, response: Response) -> StudyRow:
    row = service.rounds.settle(name)
    if not row.view(service.clock()).spec.public:
        service.access.require(token, "admin", "reader")
    response.headers["Cache-Control"] = "no-store"
    return row


Readable = Annotated[StudyRow, Depends(_readable_study)]


@router.get("/studies/{name}/estimate")
async def read_estimate(
    service: Services, row: Readable, level: Annotated[float, Query(ge=0.01, lt=1)] = 0.95
) -> EstimateDocument:
    """For the admin and readers, or anyone if the study is public."""

    def work() -> EstimateDocument:
        study, counted = _load(service, row)
        return _estimate(study, frozenset(counted.items()), level)

    return await service.analyse(work)


@router.get("/studies/{name}/histograms")
async def read_histograms(service: Services, row: Readable) -> Histograms:
    """Round 1's debiased histograms, for whoever may read the estimate."""
    return await service.analyse(lambda: describe_histograms(*_load(service, row)))


@router.post("/forecasts", dependencies=[allow("admin", "reader")], openapi_extra=takes(ForecastRequest))
async def forecast_study(service: Services, body: Body) -> Forecast:
    """For the admin and readers. The interval width to expect, by simulation. Nothing is stored."""
    request = parse(ForecastRequest, body)
    return await service.analyse(lambda: forecast(request))


def _load(service: Service, row: StudyRow) -> tuple[Study, dict[Cell, Tally]]:
    with service.database.read() as connection:
        return row.view(service.clock()), tallies.load(connection, row.id)


@lru_cache(maxsize=8)
def _estimate(study: Study, counted: frozenset[tuple[Cell, Tally]], level: float) -> EstimateDocument:
    """Dashboards poll, and mostly nothing has changed."""
    return estimate(study, dict(counted), level)
