"""What `record` was given, apart from the values."""

import json
from dataclasses import asdict, dataclass
from typing import Self


@dataclass(frozen=True)
class Shape:
    """The public facts about a device's records in one study. They must not change from call to call."""

    columns: list[str] | None = None
    covariates: list[str] | None = None
    group: str | None = None
    at: float | None = None
    label: bool = False
    """Whether the observations are text."""

    @classmethod
    def from_json(cls, text: str) -> Self:
        return cls(**json.loads(text))

    def to_json(self) -> str:
        """Stored shapes are compared as text, so `label` appears only when it is set."""
        return json.dumps({name: value for name, value in asdict(self).items() if value is not False})

    def __str__(self) -> str:
        facts = [
            "a label" if value is True else f"{name} {value!r}"
            for name, value in asdict(self).items()
            if value is not None and value is not False
        ]
        return " and ".join(facts) or "one plain value"
