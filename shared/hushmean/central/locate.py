"""The three ways to a projection interval: a given τ, a variance plug-in, or a search."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hushmean.arrays import Floats
from hushmean.central.checks import check_positive
from hushmean.central.noise import Noise
from hushmean.central.projection import Interval, interval_from_tau
from hushmean.central.search import IntervalSearch
from hushmean.central.variance import VariancePlugIn
from hushmean.concentration import concentration_radius
from hushmean.errors import InputError

Tau = float | Sequence[float] | Floats | VariancePlugIn | None

# Where τ comes from a variance: the chance allowed that some user lies beyond it.
GAMMA = 0.05


@dataclass(frozen=True)
class Locator:
    """How to find one coordinate's interval."""

    tau: float | VariancePlugIn | None
    tau_prime: float | None = None

    def locate(
        self, values: Floats, users: float, epsilon: float, delta: float, noise: Noise, keep: bool = True
    ) -> tuple[Interval, float]:
        """Return the interval and the ε left for the mean. Without `keep`, none need be left."""
        tau = self.tau
        if tau is None:
            search = IntervalSearch(values, users, epsilon, delta, noise)
            return search.run(), search.epsilon
        if isinstance(tau, VariancePlugIn):
            variance = tau.estimate(values, users, epsilon * tau.epsilon_share, noise)
            epsilon *= 1 - tau.epsilon_share
            tau = concentration_radius(rho=variance, observations=1, users=round(users), gamma=GAMMA)
        spent = epsilon / 2 if keep else epsilon
        interval = interval_from_tau(values, users, tau, self.tau_prime or tau, spent, delta, noise)
        return interval, epsilon - spent


def locators(tau: Tau, tau_prime: float | None, coordinates: int) -> list[Locator]:
    """Check the caller's τ and τ′, and give each coordinate its own."""
    if tau is None or isinstance(tau, VariancePlugIn):
        if tau_prime is not None:
            raise InputError("tau_prime needs a number for tau")
        return [Locator(tau)] * coordinates
    given = np.asarray(tau, dtype=object)
    if given.shape not in ((), (coordinates,)):
        raise InputError(f"tau must be one number, or one for each of the {coordinates} coordinates")
    radii = np.broadcast_to(given, coordinates)
    for radius in radii:
        check_positive(radius, "tau")
    if tau_prime is not None:
        check_positive(tau_prime, "tau_prime")
    return [Locator(float(radius), tau_prime) for radius in radii]
