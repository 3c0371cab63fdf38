from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hushmean.protocol.tally import Tally
from hushmean.summaries.kernel import local_linear_weights
from hushmean.summaries.least_squares import LeastSquares, ar1_covariance
from hushmean.summaries.running_mean import RunningMean


def fold(x, y):
    return reduce(LeastSquares.merge, (LeastSquares.of(x[i : i + 1], y[i : i + 1]) for i in range(len(y))))


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=30))
def test_running_mean_is_the_mean(values):
    merged = reduce(RunningMean.merge, (RunningMean.of(np.array([[value]])) for value in values))
    assert (merged.count, merged.means[0]) == (len(values), pytest.approx(np.mean(values), abs=1e-6))


def test_row_by_row_fit_is_least_squares():
    random = np.random.default_rng(0)
    x, y = random.normal(size=(40, 3)), random.normal(size=40)
    assert fold(x, y).coefficients() == pytest.approx(np.linalg.lstsq(np.c_[np.ones(40), x], y)[0])


def test_unix_times_lose_no_precision():
    seconds = 1.8e9 + np.arange(20.0)
    assert fold(seconds[:, None], 3 + 0.25 * (seconds - 1.8e9)).coefficients()[1] == pytest.approx(
        0.25, rel=1e-12
    )


def test_weighted_fit_is_generalised_least_squares():
    random = np.random.default_rng(1)
    x, y, covariance = random.normal(5, size=(12, 1)), random.normal(size=12), ar1_covariance(12, 0.8)
    design, precision = np.c_[np.ones(12), x], np.linalg.inv(covariance)
    expected = np.linalg.solve(design.T @ precision @ design, design.T @ precision @ y)
    assert LeastSquares.of(x, y, covariance).coefficients() == pytest.approx(expected)


@pytest.mark.parametrize(
    "x", [[[1.0]], [[0.1]] * 9, [[1.8e9]] * 9, [[1, 2], [2, 5]], [[i, 0.1 * i] for i in range(9)]]
)
def test_too_few_rows_or_collinear_covariates_are_unidentified(x):
    assert np.isnan(fold(np.array(x, dtype=float), np.arange(len(x), dtype=float)).coefficients()).all()


def test_local_linear_weights_follow_a_line_to_its_end():
    design = np.linspace(0, 1, 200)
    assert local_linear_weights(design, np.ones(200), 0.0, 0.05) @ (2 + 3 * design) == pytest.approx(
        2, abs=0.005
    )


def test_tallies_do_not_overflow():
    tally = Tally.of(np.full((2**20, 1), 4_000_000))
    for _ in range(10):
        tally += tally
    assert tally == Tally(2**30, (4_000_000 * 2**30,), (4_000_000**2 * 2**30,))
