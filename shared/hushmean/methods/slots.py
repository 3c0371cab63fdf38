"""Sampling. Each device has one of 64 slots, and a sampled study is given those that are asked for least."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from hushmean.mechanisms.composition import exact
from hushmean.protocol.admin import Demand
from hushmean.schema.terms import SLOTS

DEFAULT_CAP = 4.0
"""The SDKs' `max_epsilon`, unless an app sets its own."""


class Claim(NamedTuple):
    """What one study asks of devices."""

    epsilon: float
    slots: Sequence[int] | None
    """None is every slot."""
    is_open: bool = True


def choose_slots(count: int, claims: Sequence[Claim]) -> tuple[int, ...]:
    """Closed studies break ties, since the devices that answered them have less left."""
    now, ever = _add_up(claim for claim in claims if claim.is_open), _add_up(claims)
    return tuple(sorted(sorted(range(SLOTS), key=lambda slot: (now[slot], ever[slot]))[:count]))


def measure_demand(claims: Sequence[Claim]) -> Demand:
    open_claims = [claim for claim in claims if claim.is_open]
    most, warning, fitting = max(_add_up(open_claims)), None, None
    if most > DEFAULT_CAP:
        fitting = _find_fitting_sample([claim.epsilon for claim in open_claims])
        advice = f"They would all fit at sample {fitting:g}" if fitting else "No sample would make them fit"
        warning = (
            f"Open studies ask some devices for ε = {float(most):g}, and an SDK spends at most "
            f"{DEFAULT_CAP:g} unless the app raises max_epsilon. Such a device leaves some "
            f"unanswered. {advice}."
        )
    return Demand(
        most_epsilon=float(most),
        most_epsilon_ever=float(max(_add_up(claims))),
        default_cap=DEFAULT_CAP,
        fitting_sample=fitting,
        warning=warning,
    )


def _add_up(claims: Iterable[Claim]) -> list[Fraction]:
    everyone, loads = Fraction(0), [Fraction(0)] * SLOTS
    for claim in claims:
        epsilon = exact(claim.epsilon)
        everyone += epsilon if claim.slots is None else 0
        for slot in claim.slots or ():
            loads[slot] += epsilon
    return [load + everyone for load in loads]


def _find_fitting_sample(epsilons: list[float]) -> float | None:
    """The largest that keeps every slot within the cap, if each of these studies were created with it."""
    costs = list(map(exact, epsilons))
    for count in range(int(SLOTS * exact(DEFAULT_CAP) / sum(costs)), 0, -1):
        loads = [Fraction(0)] * SLOTS
        for cost in costs:
            loads = sorted([load + cost for load in loads[:count]] + loads[count:])
        if loads[-1] <= DEFAULT_CAP:
            return count / SLOTS
    return None
