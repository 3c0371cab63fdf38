"""Narrower bins and projection intervals, at ε = 0.1.

Outcomes depend on where the mean falls in its bin, which the paper does not say, so two means are tried.
"""

import numpy as np

from hushmean.central import Interval, SeededNoise, TooFewUsersError, stable_histogram
from hushmean.central.histogram import bin_numbers
from hushmean.central.projection import projected_mean
from hushmean_cli.reproduce.experiment import Chart, Experiment, Finding, Results, Trial, listed
from hushmean_cli.reproduce.setting import MEAN, known_tau

EPSILON = 0.1
TAU_PRIME = known_tau(users=1)
PAPER, TIGHTER, WIDE_BINS = "±3τ, bins of 2τ", "±(τ + 2τ′)", "±τ, bins of 2τ"


def variant(mean: float, taus: float, tau_primes: float = 0, *, wide_bins: bool = False) -> Trial:
    """The estimator whose radius is so many τ plus so many τ′."""

    def trial(users: int, data: np.random.Generator, generator: np.random.Generator) -> float:
        values, tau, noise = mean + data.standard_normal(users), known_tau(users), SeededNoise(generator)
        width = 2 * (tau if wide_bins else TAU_PRIME)
        bins = bin_numbers(values, width)
        histogram = stable_histogram(bins, epsilon=EPSILON / 2, delta=users**-2.0, noise=noise)
        if not histogram.bins.size:
            raise TooFewUsersError
        centre, radius = histogram.fullest * width, taus * tau + tau_primes * TAU_PRIME
        interval = Interval(centre - radius, centre + radius)
        return projected_mean(values, interval, users, EPSILON / 2, noise) - mean

    return trial


def chart(title: str, mean: float) -> Chart:
    trials = {
        PAPER: variant(mean, 3, wide_bins=True),
        TIGHTER: variant(mean, 1, 2),
        "±τ": variant(mean, 1),
        "±0.5τ": variant(mean, 0.5),
        "±0.2τ": variant(mean, 0.2),
        WIDE_BINS: variant(mean, 1, wide_bins=True),
    }
    return Chart(title, (2000, 5000, 10_000, 20_000, 50_000), trials)


CHARTS = [chart("Mean 100", MEAN), chart("Mean 0, the centre of a bin", 0.0)]


def findings(results: Results) -> list[Finding]:
    def against(label: str, baseline: str, size: int = 10_000) -> str:
        ratios = [curves[label].mse(size) / curves[baseline].mse(size) for curves in results.values()]
        return f"{listed(ratios, ',.2f')} times the MSE of {baseline} at n = {size:,}, for mean 100, 0"

    return [
        Finding("±(τ + 2τ′) clearly beats ±3τ", against(TIGHTER, PAPER)),
        Finding("±τ on bins of 2τ′ is better still", against("±τ", TIGHTER)),
        Finding("±0.5τ trades bias for a lower MSE up to n = 50,000", against("±0.5τ", "±τ", 50_000)),
        Finding("At ±0.2τ the bias dominates", against("±0.2τ", "±τ")),
        Finding("±τ on bins of 2τ fails where the mean nears a bin's edge", against(WIDE_BINS, "±τ", 20_000)),
    ]


EXPERIMENT = Experiment("constants", CHARTS, findings)
