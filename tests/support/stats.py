"""Statistical assertions. Each fails on correct code with probability at most FALSE_ALARM."""

import numpy as np
from scipy import stats

FALSE_ALARM = 1e-6
Z = stats.norm.isf(FALSE_ALARM / 2)


def assert_rate(hits, trials, probability, checks=1):
    """An exact two-sided binomial test. So many `checks` share the false-alarm rate."""
    low, high = stats.binom.interval(1 - FALSE_ALARM / checks, trials, probability)
    assert low <= hits <= high, f"{hits} of {trials}, expected {low:.0f} to {high:.0f}"


def assert_mean(samples, expected):
    """A z-test, for samples large enough for the normal approximation."""
    samples = np.asarray(samples, dtype=float)
    margin = Z * samples.std(ddof=1) / np.sqrt(samples.size)
    assert abs(samples.mean() - expected) <= margin, f"{samples.mean()} is not {expected} ± {margin}"


def assert_same_distribution(first, second):
    """A two-sample Kolmogorov-Smirnov test, which is conservative on integers."""
    assert stats.ks_2samp(first, second, method="asymp").pvalue > FALSE_ALARM
