"""Field types that several documents use."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from hushmean.schema.limits import LARGEST_NUMBER, NAME, check_label, check_name


class Document(BaseModel):
    """Unknown fields are ignored, so that an old reader survives a newer server."""

    model_config = ConfigDict(frozen=True, defer_build=True, hide_input_in_errors=True, allow_inf_nan=False)


def _check_size(number: float) -> float:
    if abs(number) > LARGEST_NUMBER:
        raise ValueError(f"must be within ±{LARGEST_NUMBER:g}; rescale the values")
    return number


def _check_range(ends: tuple[float, float]) -> tuple[float, float]:
    low, high = ends
    if low >= high:
        raise ValueError(f"the low end comes first and must be below the high end, not [{low:g}, {high:g}]")
    if high - low < max(1e-9 * max(abs(low), abs(high)), 1 / LARGEST_NUMBER):
        raise ValueError("the ends are too close to tell apart; widen them, or shift and rescale the values")
    return ends


Name = Annotated[str, AfterValidator(check_name), Field(json_schema_extra={"pattern": f"^{NAME.pattern}$"})]
Label = Annotated[str, AfterValidator(check_label)]
Number = Annotated[float, Field(strict=True), AfterValidator(_check_size)]
Range = Annotated[tuple[Number, Number], AfterValidator(_check_range)]
Count = Annotated[int, Field(strict=True, ge=1, le=10**12)]
Positive = Annotated[Number, Field(gt=0)]
State = Literal["locating", "measuring", "closed"]
