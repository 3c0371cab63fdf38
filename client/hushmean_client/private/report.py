"""The report that a device has charged for. This is the only place where a sync uses the values."""

from contextlib import suppress
from functools import lru_cache
from typing import Self

import numpy as np
from pydantic import ValidationError

from hushmean.errors import MismatchError
from hushmean.methods.device import respond
from hushmean.protocol.broadcast import CellQuestion, Study
from hushmean.protocol.report import Batch
from hushmean.schema.fields import Document
from hushmean.schema.metric import Day, Serial
from hushmean.summaries.reservoir import Reservoir
from hushmean.summaries.running_mean import RunningMean
from hushmean.summaries.shape import Shape
from hushmean_client.private.observations import Summary
from hushmean_client.private.values import check_shape, to_holding
from hushmean_client.storage.file import StateError

_ECHOED = ("enrolment", "revision", "cell", "layout")


class Assignment(Document):
    """Stored with the charge, so that after a crash the server cannot ask something else."""

    study: Study
    round: int
    waited: bool
    enrolment: str | None
    period: int | None = None
    revision: Serial | None = None
    cell: Day | None = None
    layout: Serial | None = None

    @classmethod
    def of_cell(cls, question: CellQuestion) -> Self:
        place = {name: getattr(question, name) for name in ("revision", "cell", "layout")}
        return cls(study=question.study, round=2, waited=False, enrolment=None, **place)

    @staticmethod
    @lru_cache(maxsize=8)  # A replay's devices all store the same few.
    def from_stored(stored: bytes) -> "Assignment":
        try:
            return Assignment.model_validate_json(stored)
        except ValidationError:
            raise StateError("the state file is damaged: a charge's study cannot be read") from None

    def fits(self, shape: Shape) -> bool:
        try:
            check_shape(self.study.spec, shape)
        except MismatchError:
            return False
        return True

    def report_value(self, value: float | str | None, stratum: int) -> bytes | None:
        """For a metric. A label where the server asks for a number counts as a missing value."""
        spec, is_label = self.study.spec, isinstance(value, str)
        summary = None
        if value is not None and (spec.categories or not is_label):
            summary = RunningMean(1, np.array([0.0 if is_label else value]), Reservoir(1, value))
        return self.make_report(Shape(group=spec.groups[stratum] if spec.groups else None), summary)

    def make_report(self, shape: Shape, summary: Summary | None) -> bytes | None:
        """The request's body. None only if a report cannot be made even without the values.

        A failure may depend on the values, so it must not show as an error, a log line or silence. The
        device then reports them as missing.
        """
        for held in (summary, None):
            # The app's own setting could raise, warn or call back for some values and not for others.
            with suppress(Exception), np.errstate(all="ignore"):
                holding = to_holding(self.study.spec, shape, held, self.period)
                report = respond(self.study, self.round, holding, waited=self.waited)
                batch = Batch(
                    reports=[report.model_copy(update={name: getattr(self, name) for name in _ECHOED})]
                )
                return batch.model_dump_json(exclude_none=True).encode()
        return None
