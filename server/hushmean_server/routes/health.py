"""What an orchestrator and Prometheus poll."""

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse

from hushmean_server.problems import UnavailableError
from hushmean_server.routes.depends import Services
from hushmean_server.storage import purges

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def check_liveness() -> dict[str, str]:
    """The process is up."""
    return {"status": "ok"}


@router.get("/readyz")
def check_readiness(service: Services) -> dict[str, str]:
    """The database can be read, and no write has just failed."""
    with service.database.read() as connection:
        purges.list_pending(connection)
    if service.database.writes_are_failing:
        raise UnavailableError("the database is refusing writes")
    return {"status": "ready"}


@router.get("/metrics", response_class=PlainTextResponse)
def read_metrics(service: Services) -> PlainTextResponse:
    """Prometheus metrics, added over this replica's workers."""
    return PlainTextResponse(service.telemetry.render(), media_type="text/plain; version=0.0.4")
