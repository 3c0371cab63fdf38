"""The estimate document of a study or a metric."""

from datetime import datetime
from functools import lru_cache

from hushmean.methods.collector import estimate
from hushmean.protocol.broadcast import Study
from hushmean.protocol.tally import Cell, Tally
from hushmean.schema.estimate import EstimateDocument
from hushmean.strata.provisional import coarsen_time
from hushmean_server.metrics.reading import Wanted, read_metric
from hushmean_server.storage import tallies
from hushmean_server.storage.database import Database
from hushmean_server.storage.studies import StudyRow


def read_document(database: Database, row: StudyRow, wanted: Wanted, now: datetime) -> EstimateDocument:
    if row.metric:
        return read_metric(database, row, wanted, now)
    study, counted = load_study(database, row, now)
    return _estimate(study, frozenset(counted.items()), wanted.level, coarsen_time(study.spec, now))


def load_study(database: Database, row: StudyRow, now: datetime) -> tuple[Study, dict[Cell, Tally]]:
    with database.read() as connection:
        return row.view(now), tallies.load(connection, row.id)


@lru_cache(maxsize=8)
def _estimate(
    study: Study, counted: frozenset[tuple[Cell, Tally]], level: float, now: datetime | None
) -> EstimateDocument:
    """Dashboards poll, and mostly nothing has changed."""
    return estimate(study, dict(counted), level, now)
