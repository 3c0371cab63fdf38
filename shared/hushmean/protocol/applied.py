"""What the server says of a file of metrics that was applied."""

from datetime import date
from typing import Literal

from pydantic import Field

from hushmean.schema.calendar import Span
from hushmean.schema.estimate import Caution
from hushmean.schema.fields import Document

Action = Literal["created", "changed", "revised", "restored", "removed", "unchanged"]


class MetricChange(Document):
    name: str
    action: Action = Field(description="`revised` is a change to what apps pin; `changed` is any other.")
    revision: int
    fields: list[str] = Field([], description="Those that differ from the last file's.")
    takes_effect: date | None = Field(None, description="The day by which all of them do. Null for at once.")
    chance: float | None = Field(None, description="Of a device being drawn for the current cell.")
    next_chance: float | None = Field(None, description="The same for the next cell.")
    message: str


class Applied(Document):
    changed: bool = Field(description="False if the server already held exactly this.")
    dry_run: bool
    metrics: list[MetricChange]
    budget: str | None = Field(description="The budget in words, if it is new.")
    earlier_files: int = Field(description="Those that apps are still taken to hold.")
    retired_files: int
    warnings: list[str]
    cautions: list[Caution] = Field(description="One for each warning, in the same order.")


class PublicBudget(Document):
    epsilon: float
    reports: int
    per: Span
    yearly_epsilon: float


class Budgets(Document):
    budgets: list[PublicBudget] = Field(description="The current file's, then those of files not retired.")
