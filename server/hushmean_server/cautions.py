"""What is allowed in a new study or metric, but is probably not meant."""

from collections.abc import Iterator, Sequence
from datetime import UTC, timedelta

from hushmean.protocol.spec import StudySpec
from hushmean.schema.estimate import Caution
from hushmean.wording import list_some

_FURTHEST_EAST = timedelta(hours=14)


def warn_of_reuse(names: Sequence[str]) -> Iterator[Caution]:
    """`names` were those of studies or metrics that have been deleted."""
    if names:
        message = (
            f"The name {list_some([repr(name) for name in names])} was used before. Devices remember what "
            "they answered under a name, and will not answer it again. To hear from them, choose a new name."
        )
        yield Caution(code="reused_name", message=message, names=list(names))


def warn_of_local_months(spec: StudySpec) -> Iterator[Caution]:
    """Months are counted in UTC, where the first of a month east of Greenwich is the last of another."""
    if spec.period != "month" or spec.opens_at is None:
        return
    opens = spec.opens_at.astimezone(UTC)
    if (local := opens + _FURTHEST_EAST).month != opens.month:
        message = (
            f"Months are counted in UTC, where this series opens on {opens:%Y-%m-%d at %H:%M}. Later months "
            f"start on day {opens.day} too, or on their last day if they are shorter. For calendar months, "
            f"open it at {local:%Y-%m-%d}T00:00:00Z."
        )
        yield Caution(code="local_midnight", message=message)
