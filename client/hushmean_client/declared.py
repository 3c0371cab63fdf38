"""The app's metrics, as the SDK looks them up."""

import hashlib
from typing import NamedTuple

from hushmean.metrics.declaration import Metric, MetricsFile
from hushmean.schema.metric import Definition


class Declared(NamedTuple):
    name: str
    metric: Metric
    definition: Definition
    digest: str
    """Of the name and the definition. What a device keeps under another one is never mixed with this."""

    @property
    def events(self) -> tuple[str, ...]:
        """Those that make up the value."""
        return self.definition.steps or (self.definition.event or self.definition.start,)

    @property
    def collects_before_start(self) -> bool:
        return self.definition.window is None and self.definition.steps is None


def declare(file: MetricsFile) -> dict[str, Declared]:
    declared = {}
    for name, metric in file.metrics.items():
        definition = file.define(name)
        # Without the nulls, so that a later SDK's new fields leave the digest as it is.
        text = f"{name} {definition.model_dump_json(exclude_none=True)}"
        declared[name] = Declared(name, metric, definition, hashlib.sha256(text.encode()).hexdigest()[:16])
    return declared
