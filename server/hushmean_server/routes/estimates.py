"""What analysts read."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Response
from fastapi.responses import PlainTextResponse

from hushmean.methods.collector import describe_histograms
from hushmean.protocol.admin import Forecast, ForecastRequest
from hushmean.protocol.csv_table import estimates_as_csv
from hushmean.schema.estimate import EstimateDocument, Histograms
from hushmean.simulation.forecast import forecast
from hushmean_server.bodies import parse
from hushmean_server.documents import load_study, read_document
from hushmean_server.metrics.reading import Wanted
from hushmean_server.openapi import takes
from hushmean_server.problems import ProblemError
from hushmean_server.routes.depends import Bearer, Body, Services, allow
from hushmean_server.storage.studies import StudyRow

router = APIRouter(prefix="/v1", tags=["estimates"])

_NO_STORE = {"Cache-Control": "no-store"}
_ALSO_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}
_END = "A day or a time."
_BARE_PLUS = re.compile(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$")
"""A zone's "+" that was not escaped arrives as a space."""


def _readable_study(service: Services, token: Bearer, name: str, response: Response) -> StudyRow:
    row = service.rounds.settle(name)
    if not row.view(service.clock()).spec.public:
        service.access.require(token, "admin", "reader")
    response.headers.update(_NO_STORE)
    return row


Readable = Annotated[StudyRow, Depends(_readable_study)]


@router.get("/studies/{name}/estimate", response_model=EstimateDocument, responses=_ALSO_CSV)
async def read_estimate(
    service: Services,
    row: Readable,
    level: Annotated[float, Query(ge=0.01, lt=1)] = 0.95,
    since: Annotated[str | None, Query(alias="from", description=_END)] = None,
    until: Annotated[str | None, Query(alias="to", description=_END)] = None,
    revision: Annotated[int | None, Query(ge=1)] = None,
    form: Annotated[Literal["json", "csv"], Query(alias="format")] = "json",
) -> Response:
    """For the admin and readers, or anyone if the study is public.

    For a metric, `from` and `to` keep the periods that hold them and all between, and `revision` picks one.
    """
    wanted = Wanted(level, _read_day("from", since), _read_day("to", until), revision)
    if wanted.since and wanted.until and wanted.since > wanted.until:
        raise ProblemError(422, "from must not be after to")
    if wanted != Wanted(level) and not row.metric:
        raise ProblemError(422, "from, to and revision are for metrics, and this is a study; leave them out")

    def work() -> Response:
        document = read_document(service.database, row, wanted, service.clock())
        if form == "json":
            return Response(document.model_dump_json(), headers=_NO_STORE, media_type="application/json")
        download = {"Content-Disposition": f'attachment; filename="{row.name}.csv"'}
        return Response(estimates_as_csv(document), headers=_NO_STORE | download, media_type="text/csv")

    return await service.analyse(work)


@router.get("/studies/{name}/histograms")
async def read_histograms(service: Services, row: Readable) -> Histograms:
    """Round 1's debiased histograms, for whoever may read the estimate. A metric has none."""
    if row.metric:
        return Histograms(histograms=[])
    return await service.analyse(
        lambda: describe_histograms(*load_study(service.database, row, service.clock()))
    )


@router.get(
    "/estimates/prometheus", dependencies=[allow("admin", "reader")], response_class=PlainTextResponse
)
async def read_for_prometheus(service: Services) -> PlainTextResponse:
    """For the admin and readers. Each latest settled figure, with its limits and its change."""
    exposition, now = service.exposition, service.clock()
    rows, stale = await service.analyse(partial(exposition.survey, now))
    for row, heard in stale:  # One at a time, so that other readers get between.
        await service.analyse(partial(exposition.renew, row, heard, now))
    text = await service.analyse(partial(exposition.render, rows))
    return PlainTextResponse(text, headers=_NO_STORE, media_type="text/plain; version=0.0.4")


@router.post("/forecasts", dependencies=[allow("admin", "reader")], openapi_extra=takes(ForecastRequest))
async def forecast_study(service: Services, body: Body) -> Forecast:
    """For the admin and readers. The interval width to expect, by simulation. Nothing is stored."""
    request = parse(ForecastRequest, body)
    return await service.analyse(lambda: forecast(request))


def _read_day(name: str, text: str | None) -> date | None:
    """The UTC day of a day or a time. A time with no zone is in UTC."""
    if text is None:
        return None
    with suppress(ValueError, OverflowError):
        time = datetime.fromisoformat(_BARE_PLUS.sub(r"\1+\2", text))
        if 1000 <= time.year < 9000:
            return (time.astimezone(UTC) if time.tzinfo else time).date()
    raise ProblemError(422, f"{name} must be a day or a time, such as 2030-01-07 or 2030-01-07T12:00:00Z")
