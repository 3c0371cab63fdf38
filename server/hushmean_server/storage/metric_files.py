"""The files of metrics that apps may hold. The last is the current one."""

from collections.abc import Sequence
from functools import lru_cache

import sqlalchemy as sa
from sqlalchemy import Connection

from hushmean.metrics.declaration import MetricsFile
from hushmean_server.storage.tables import metric_files

Texts = tuple[str, ...]
"""The files as stored. Unlike the models, they can be a cache's key."""


def load(connection: Connection) -> Texts:
    return tuple(connection.scalars(sa.select(metric_files.c.content).order_by(metric_files.c.id)))


def replace(connection: Connection, texts: Sequence[str]) -> None:
    connection.execute(metric_files.delete())
    connection.execute(metric_files.insert(), [{"id": at, "content": text} for at, text in enumerate(texts)])


def render(file: MetricsFile) -> str:
    """The same text whatever the order of the metrics, and whether or not defaults are spelled out."""
    ordered = file.model_copy(update={"metrics": dict(sorted(file.metrics.items()))})
    return ordered.model_dump_json(exclude_defaults=True)


@lru_cache(maxsize=2)
def parse(texts: Texts) -> tuple[MetricsFile, ...]:
    return tuple(map(MetricsFile.model_validate_json, texts))
