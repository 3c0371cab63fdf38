"""Splitting one ε over several releases (Dwork and Roth 2014, Theorem 3.16 and Corollary 3.21)."""

import math
from fractions import Fraction
from typing import Literal, NamedTuple


class Composition(NamedTuple):
    epsilon_each: float
    slack: float
    """What the rule adds to δ."""
    rule: Literal["basic", "advanced"]


def compose(epsilon: float, parts: int, slack: float = 0.0) -> Composition:
    """The better valid split. Advanced composition needs ε < 1 and leave to add `slack` to δ."""
    basic = epsilon / parts
    if Fraction(basic) * parts > Fraction(epsilon):
        basic = math.nextafter(basic, 0)
    if 0 < slack < 1 and epsilon < 1:
        advanced = epsilon / math.sqrt(8 * parts * math.log(1 / slack))
        # The corollary also needs the expected loss to fit in the other half of ε; a large slack breaks that.
        if advanced > basic and parts * advanced * math.expm1(advanced) <= epsilon / 2:
            return Composition(advanced, slack, "advanced")
    return Composition(basic, 0.0, "basic")


def exact(epsilon: float) -> Fraction:
    """ε as the decimal that was written, so that ten times 0.1 is 1."""
    return Fraction(repr(float(epsilon)))
