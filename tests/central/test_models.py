"""User-level means, random effects, regression and curves. All noise is seeded."""

import numpy as np
import pandas as pd
import pytest

from hushmean.central import (
    SeededNoise,
    TooFewUsersError,
    longitudinal_regression,
    priestley_chao_curve,
    random_effects_mean,
    user_mean,
)
from hushmean.concentration import concentration_radius
from hushmean.summaries.least_squares import ar1_covariance
from tests.support.stats import assert_rate


def budget(epsilon=1.0):
    return {"epsilon": epsilon, "delta": 1e-8, "noise": SeededNoise(0)}


@pytest.fixture
def panel():
    """Users with more rows have higher values, so the mean of rows is not the mean of users."""
    random = np.random.default_rng(0)
    rows = random.integers(1, 9, 3000)
    frame = pd.DataFrame({"id": [f"u{user}" for user in np.arange(3000).repeat(rows)]})
    frame["a"] = rows.repeat(rows) + random.standard_normal(len(frame))
    frame["b"] = 1000 - frame["a"]
    return frame.sample(frac=1, random_state=0)


def test_each_user_counts_once(panel):
    release = user_mean(panel, user="id", value=["a", "b"], tau=10, **budget(1e6))
    assert release.value == pytest.approx(panel.groupby("id").mean().mean().to_numpy(), abs=1e-5)
    assert (release.users, release.names) == (3000, ("a", "b"))


def test_frames_and_arrays_agree(panel):
    from_frame = user_mean(panel.convert_dtypes(), user="id", value="a", **budget())
    from_arrays = user_mean(user=panel["id"].to_numpy(), value=panel["a"].to_numpy(), **budget())
    assert from_frame.value == from_arrays.value


def test_a_user_may_come_in_several_runs_of_rows():
    user = np.tile(np.arange(3000).repeat(20), 2)
    value = np.random.default_rng(0).normal(user % 7)
    as_numbers = user_mean(user=user, value=value, **budget())
    assert as_numbers == user_mean(user=user.astype(str), value=value, **budget())
    assert as_numbers.users == 3000


def test_unused_categories_are_not_users(panel):
    panel["id"] = pd.Categorical(panel["id"], categories=[*panel["id"].unique(), "nobody"])
    assert user_mean(panel, user="id", value="a", **budget()).users == 3000


def test_a_constant_survives_unequal_row_counts(panel):
    assert user_mean(panel.assign(a=0.1), user="id", value="a", **budget()).value == 0.1


def test_random_effects_take_tau_from_one_users_variance():
    random, user = np.random.default_rng(0), np.arange(4000).repeat(5)
    value = 7 + random.normal(0, 2, 200)[user % 200] + random.normal(0, 3, len(user))
    release = random_effects_mean(
        user=user, value=value, group_variance=4, noise_variance=9, observations=5, **budget()
    )
    assert release.noise_scale == pytest.approx(12 * concentration_radius(rho=4 + 9 / 5, users=4000) / 4000)
    assert abs(release.value - value.mean()) < 14 * release.noise_scale


def trends(users, rows, covariance=None):
    random = np.random.default_rng(0)
    x = random.standard_normal((users, rows))
    errors = random.multivariate_normal(
        np.zeros(rows), np.eye(rows) if covariance is None else covariance, users
    )
    return pd.DataFrame(
        {"id": np.arange(users).repeat(rows), "t": x.ravel(), "y": (50 + 2 * x + errors).ravel()}
    )


@pytest.mark.parametrize("weighted", [False, True])
def test_regression_averages_each_users_own_fit(weighted):
    covariance = ar1_covariance(8, 0.9)
    frame, precision = trends(300, 8, covariance), np.linalg.inv(covariance) if weighted else np.eye(8)
    fits = []
    for _, rows in frame.groupby("id"):
        design = np.column_stack([np.ones(8), rows["t"]])
        fits.append(
            np.linalg.solve(design.T @ precision @ design, design.T @ precision @ rows["y"].to_numpy())
        )
    release = longitudinal_regression(
        frame, user="id", value="y", x="t", tau=5, covariance=covariance if weighted else None, **budget(1e6)
    )
    assert release.value == pytest.approx(np.mean(fits, axis=0), abs=1e-4)
    assert release.names == ("intercept", "t")


def test_users_without_a_fit_do_not_bias_the_regression():
    frame = trends(6000, 6)
    frame = frame[(frame["id"] % 2 == 0) | (frame.index % 6 == 0)]
    release = longitudinal_regression(frame, user="id", value="y", x=["t"], **budget(2))
    assert release.value == pytest.approx([50, 2], abs=0.06)
    assert "too few distinct rows" in release.warnings[0]


def test_rows_beyond_the_covariance_are_left_out_without_an_error():
    frame = trends(300, 8)
    options = {"user": "id", "value": "y", "x": "t", "tau": 5, "covariance": np.eye(5)}
    whole = longitudinal_regression(frame, **options, **budget(5))
    cut = longitudinal_regression(frame.groupby("id").head(5), **options, **budget(5))
    assert whole.value.tolist() == cut.value.tolist()


def test_a_regression_that_nobody_can_fit_says_why():
    with pytest.raises(TooFewUsersError, match="at least 2 rows"):
        longitudinal_regression(trends(500, 1), user="id", value="y", x="t", **budget())


@pytest.mark.parametrize(("level", "tau"), [(0, 5), (1e9, None)])
def test_the_curve_follows_the_function(level, tau):
    design, at = np.arange(50_000) / 50_000, np.linspace(0.1, 0.9, 17)
    y = level + np.sin(2 * np.pi * design) + np.random.default_rng(0).standard_normal(design.size)
    options = {"x": design, "value": y, "at": at, "bandwidth": 0.02, "tau": tau}
    exact, shared = priestley_chao_curve(**options, **budget(1e6)), budget()
    # Sampling error has a standard deviation of 0.017 here, and smoothing takes off at most 0.008.
    assert exact.value - level == pytest.approx(np.sin(2 * np.pi * at), abs=0.008 + 5 * 0.017)
    releases = [priestley_chao_curve(**options, **shared) for _ in range(20)]
    in_scales = np.array([(each.value - exact.value) / each.noise_scale for each in releases])
    assert_rate((np.abs(in_scales) < 1).sum(), in_scales.size, 1 - np.exp(-1))
    assert releases[0].warnings == ()


def test_without_noise_the_curve_is_the_priestley_chao_sum():
    design = np.arange(2000) / 2000
    frame = pd.DataFrame({"x": design, "y": np.random.default_rng(0).normal(3 * design)})
    kernel = np.exp(-0.5 * ((0.4 - design) / 0.05) ** 2) / (0.05 * np.sqrt(2 * np.pi))
    release = priestley_chao_curve(frame, x="x", value="y", at=0.4, bandwidth=0.05, tau=9, **budget(1e6))
    assert release.value == pytest.approx([np.mean(kernel * frame["y"])], abs=1e-4)


def test_the_curve_warns_at_the_ends_of_the_design():
    design = np.arange(2000) / 2000
    release = priestley_chao_curve(x=design, value=design, at=[0, 0.5], bandwidth=0.05, tau=1, **budget())
    assert "design's ends" in release.warnings[0]
