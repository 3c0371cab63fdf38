"""Applying and reading the file of metrics."""

from fastapi import APIRouter

from hushmean.metrics.declaration import MetricsFile
from hushmean.protocol.applied import Applied, Budgets, PublicBudget
from hushmean_server.bodies import parse
from hushmean_server.logs import log
from hushmean_server.metrics.applying import apply_file
from hushmean_server.openapi import takes
from hushmean_server.problems import ProblemError
from hushmean_server.routes.depends import Body, Services, allow
from hushmean_server.service import Service
from hushmean_server.storage import metric_files

router = APIRouter(prefix="/v1", tags=["metrics"])


@router.put("/metrics", dependencies=[allow("admin")], openapi_extra=takes(MetricsFile))
def apply_metrics(service: Services, body: Body, dry_run: bool = False, retire: bool = False) -> Applied:
    """For the admin. Makes this the current file, whole or not at all. Sending it again changes nothing.

    With `retire`, no app is taken to hold an earlier file any longer.
    """
    file = parse(MetricsFile, body)
    with service.rounds.change() as connection:
        applied = apply_file(connection, file, retire, service.clock())
        if dry_run:
            connection.rollback()
    if applied.changed and not dry_run:
        log("metrics applied", metrics=len(file.metrics))
    return applied.model_copy(update={"dry_run": dry_run})


@router.get("/metrics", dependencies=[allow("admin", "reader")], response_model_exclude_none=True)
def read_metrics_file(service: Services) -> MetricsFile:
    """For the admin and readers. The current file."""
    if not (files := _load_files(service)):
        raise ProblemError(404, "no file of metrics has been applied; run hushmean apply")
    return files[-1]


@router.get("/budget")
def read_budget(service: Services) -> Budgets:
    """For anyone. What a device may spend on metrics."""
    budgets = dict.fromkeys(file.budget for file in reversed(_load_files(service)))
    return Budgets(
        budgets=[PublicBudget(**dict(each), yearly_epsilon=each.yearly_epsilon) for each in budgets]
    )


def _load_files(service: Service) -> tuple[MetricsFile, ...]:
    with service.database.read() as connection:
        return metric_files.parse(metric_files.load(connection))
