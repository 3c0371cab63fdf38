"""Estimators for a trusted curator who holds the whole panel (Roth and Avella-Medina 2025).

Each release is (ε, δ)-differentially private when one user's data is replaced. The number of users is public.
"""

from importlib.util import find_spec

for _package in ("opendp", "pandas"):
    if find_spec(_package) is None:
        raise ModuleNotFoundError(
            "hushmean.central needs the 'central' extra: pip install 'hushmean[central]'", name=_package
        )

from hushmean.central.curve import priestley_chao_curve  # noqa: E402
from hushmean.central.histogram import TooFewUsersError, stable_histogram  # noqa: E402
from hushmean.central.noise import Noise, OpenDPNoise, SeededNoise  # noqa: E402
from hushmean.central.panels import random_effects_mean, user_mean  # noqa: E402
from hushmean.central.projection import Interval, projection_interval  # noqa: E402
from hushmean.central.regression import longitudinal_regression  # noqa: E402
from hushmean.central.release import Release  # noqa: E402
from hushmean.central.variance import Bisection, CoinPress  # noqa: E402
from hushmean.central.winsorized import winsorized_mean  # noqa: E402

__all__ = [
    "Bisection",
    "CoinPress",
    "Interval",
    "Noise",
    "OpenDPNoise",
    "Release",
    "SeededNoise",
    "TooFewUsersError",
    "longitudinal_regression",
    "priestley_chao_curve",
    "projection_interval",
    "random_effects_mean",
    "stable_histogram",
    "user_mean",
    "winsorized_mean",
]
