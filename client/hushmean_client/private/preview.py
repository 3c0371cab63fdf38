"""What a device holds, and what looks wrong with the app's events. It goes to the app and nowhere else."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True)
class MetricPreview:
    """Of the latest start. All three are None until there is one."""

    value: float | str | None
    """What would be randomised. For a funnel, the number of steps reached."""
    group: str | None
    due_at: datetime | None
    """None while a visit lasts."""


@dataclass(frozen=True)
class Preview:
    metrics: dict[str, MetricPreview]
    problems: list[str]
