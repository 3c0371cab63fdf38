"""Reading hushmean.toml."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from hushmean.errors import InputError
from hushmean.metrics.declaration import MetricsFile
from hushmean.protocol.explain import explain

MetricsSource = str | os.PathLike[str] | Mapping[str, Any] | MetricsFile


def load_metrics(source: MetricsSource) -> MetricsFile:
    """From a file's path, or from what `tomllib` or `json` made of it. Raises InputError."""
    if isinstance(source, str | os.PathLike):
        try:
            source = tomllib.loads(Path(source).expanduser().read_text("utf-8-sig"))
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read {source}: {error}") from None
    try:
        return MetricsFile.model_validate(source)
    except ValidationError as error:
        raise InputError(explain(error.errors())) from None
