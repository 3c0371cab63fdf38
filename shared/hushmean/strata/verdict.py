"""What a difference shows, in one sentence."""

from typing import NamedTuple

from hushmean.inference.fit import Band
from hushmean.schema.estimate import Verdict


class Hurdles(NamedTuple):
    """How far an interval is stretched before it must leave out zero, allowing for every comparison."""

    once: float
    anytime: float


def judge(arm: str, baseline: str, whole: Band, capped: Band | None, hurdles: Hurdles) -> Verdict:
    if code := name_side(whole, hurdles.once):
        if name_side(whole, hurdles.anytime):
            message = f"{arm} is {code} than {baseline}, however often you have looked, so you may stop."
            return Verdict(code=code, may_stop=True, message=message)
        message = f"{arm} is {code} than {baseline}, if this is the one look that you planned."
        return Verdict(code=code, may_stop=False, message=message)
    if capped and (code := name_side(capped, hurdles.once)):
        message = (
            f"Typical users are {code} in {arm} than in {baseline}, but the total is unsettled: users beyond "
            "the caps could cancel or reverse it."
        )
        return Verdict(code=f"capped_{code}", may_stop=False, message=message)
    allowing = ", allowing for the other comparisons" * bool(name_side(whole, 1))
    return Verdict(code="unclear", may_stop=False, message=f"{arm} cannot be told from {baseline}{allowing}.")


def name_side(band: Band, stretch: float) -> str | None:
    wide = band.stretched(stretch)
    return "higher" if wide.low > 0 else "lower" if wide.high < 0 else None
