"""What one user of a file would record. Free of pandas, which a replay's processes never load."""

from typing import Any

Diary = dict[int, dict[str, Any]]
"""One user's arguments to the SDK's `record`, by period, in order. With no series, all are in period 0."""
