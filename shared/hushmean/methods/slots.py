"""Sampling. Each device has one of 64 slots, and a sampled study is given those that are asked for least."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hushmean.arrays import Floats
from hushmean.protocol.admin import Demand
from hushmean.schema.terms import SLOTS

DEFAULT_CAP = 4.0
"""The SDKs' `max_epsilon`, unless an app sets its own."""
_DIGITS = 9
"""Sums are rounded to this, so that forty times 0.1 is 4, as it is on a device."""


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
        advice = f"They would all fit at sample {fitting:.6g}" if fitting else "No sample would make them fit"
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


def _add_up(claims: Iterable[Claim]) -> Floats:
    everyone, loads = 0.0, np.zeros(SLOTS)
    for claim in claims:
        if claim.slots is None:
            everyone += claim.epsilon
        else:
            loads[list(claim.slots)] += claim.epsilon
    return (loads + everyone).round(_DIGITS)


def _find_fitting_sample(epsilons: list[float]) -> float | None:
    """The largest that keeps every slot within the cap, if each of these studies were created with it."""
    for count in range(int(round(SLOTS * DEFAULT_CAP / sum(epsilons), _DIGITS)), 0, -1):
        loads = np.zeros(SLOTS)
        for epsilon in epsilons:
            loads[:count] += epsilon
            loads.sort()
        if round(loads[-1], _DIGITS) <= DEFAULT_CAP:
            return count / SLOTS
    return None
