"""Seeded. A coverage floor of 88% is the product's target for its worst case."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.collector import choose, describe_histograms, estimate
from hushmean.simulation import Records
from hushmean.simulation.sketch import sketch_tallies
from tests.support.builders import coverage, locating, make_spec, sketch_trials, spread, values_of

KIND = {"kind": "percentiles", "percentiles": [90, 50]}
LARGE = {"epsilon": 4, "noise": "bounded"}
LOADS = spread(stats.lognorm(0.8, scale=400), 1000)


def test_percentiles_come_in_order_with_intervals_and_a_curve():
    [document] = sketch_trials(LOADS, 1, bounds=[0, 60_000], expected_users=500_000, **KIND)
    assert [each.name for each in document.estimates] == ["p50", "p90"] and not document.warnings
    for each, rank in zip(document.estimates, (0.5, 0.9), strict=True):
        assert each.ci_low <= np.quantile(LOADS, rank) <= each.ci_high
        assert np.mean(each.value >= LOADS) == pytest.approx(rank, abs=0.03)
    curve = document.distribution
    table = np.array([curve.ci_low, curve.shares, curve.ci_high])
    assert (np.diff(table, axis=0) >= 0).all() and (np.diff(table, axis=1) >= 0).all()
    truth = np.searchsorted(LOADS, curve.at, "right") / len(LOADS)
    assert np.mean((table[0] <= truth) & (truth <= table[2])) >= 0.9


@pytest.mark.parametrize(
    ("values", "bounds", "truth"),
    [
        (np.repeat([1.0, 2, 3, 4, 5], [10, 15, 35, 20, 20]), [1, 5], [3, 5]),
        (spread(stats.poisson(3.2), 1000), [0, 365], [3, 6]),
        (np.append(np.zeros(60), np.full(40, 7.0)), [0, 1000], [0, 7]),
    ],
    ids=["stars", "counts in loose bounds", "mostly zeros"],
)
def test_a_percentile_on_a_pile_is_the_piles_value(values, bounds, truth):
    documents = sketch_trials(values, 8, bounds=bounds, expected_users=300_000, **KIND)
    for index in range(2):
        assert np.median(values_of(documents, index)) == truth[index]
        assert coverage(documents, truth[index], index) == 1


@pytest.mark.slow
@pytest.mark.parametrize(("users", "most_error"), [(4000, 0.04), (100_000, 0.012)])
@pytest.mark.parametrize("noise", ["laplace", "bounded"])
def test_rank_error_and_coverage(users, most_error, noise):
    documents = sketch_trials(LOADS, 60, bounds=[0, 60_000], expected_users=users, noise=noise, **KIND)
    for index, rank in enumerate((0.5, 0.9)):
        assert coverage(documents, np.quantile(LOADS, rank), index) >= 0.88
        assert np.abs(np.searchsorted(LOADS, values_of(documents, index)) / 1000 - rank).mean() < most_error


@pytest.mark.parametrize(
    ("values", "truth"),
    [
        (np.append(spread(stats.lognorm(0.8, scale=30), 910), np.full(90, 100.0)), 100),
        (np.append(spread(stats.lognorm(0.7, scale=50), 810), np.full(190, 2000.0)), 2000),
    ],
    ids=["9% at a round sum", "19% on the bound"],
)
def test_a_pile_among_other_values_is_hit_exactly(values, truth):
    documents = sketch_trials(values, 5, bounds=[0, 2000], expected_users=100_000, **KIND)
    assert np.median(values_of(documents, 1)) == truth


@pytest.mark.parametrize("noise", [{}, LARGE], ids=["laplace", "fine grids"])
def test_two_piles_among_other_values_are_both_hit(noise):
    values = np.append(spread(stats.lognorm(0.8, scale=30), 700), np.repeat([30.0, 100], [200, 100]))
    documents = sketch_trials(values, 7, bounds=[0, 2000], expected_users=300_000, **KIND, **noise)
    assert [np.median(values_of(documents, index)) for index in range(2)] == [30, 100]


def test_a_pile_just_under_a_round_number_is_covered():
    prices = np.repeat([4.99, 9.99, 19.99, 49.99], [20, 35, 25, 20])
    documents = sketch_trials(prices, 3, bounds=[0, 500], expected_users=100_000, **KIND, **LARGE)
    assert coverage(documents, 9.99) == coverage(documents, 49.99, 1) == 1


@pytest.mark.slow
@pytest.mark.parametrize("noise", [{}, LARGE, LARGE | {"epsilon": 8}], ids=["laplace", "at 4", "at 8"])
def test_a_percentile_at_the_very_edge_of_a_small_pile_is_covered(noise):
    others = spread(stats.norm(3.4, 0.62), 9850)
    pile = round(others[8990], 2)
    values = np.append(others[np.abs(others - pile) > 0.005], np.full(150, pile))
    assert np.quantile(values, 0.9, method="inverted_cdf") == pile
    documents = sketch_trials(values, 60, bounds=[0, 7], expected_users=20_000, **KIND, **noise)
    assert coverage(documents, pile, 1) >= 0.88


@pytest.mark.parametrize("noise", [{}, LARGE], ids=["laplace", "fine grids"])
def test_a_99th_percentile_stays_within_a_long_tail(noise):
    fields = {
        "kind": "percentiles",
        "percentiles": [50, 99],
        "bounds": [0, 60_000],
        "expected_users": 100_000,
    }
    assert values_of(sketch_trials(LOADS, 3, **fields, **noise), 1).max() < LOADS.max()


def test_a_large_epsilon_gives_a_median_within_a_few_points_of_rank():
    documents = sketch_trials(LOADS, 5, bounds=[0, 60_000], expected_users=20_000, **KIND, **LARGE)
    ends = np.searchsorted(
        LOADS, [(each.estimates[0].ci_low, each.estimates[0].ci_high) for each in documents]
    )
    assert np.median(np.diff(ends)) < 40 and coverage(documents, np.median(LOADS)) >= 0.8


def test_a_percentile_that_the_study_is_too_small_for_reaches_the_bound_and_says_so():
    fields = {"kind": "percentiles", "percentiles": [50, 99], "bounds": [0, 60_000], "expected_users": 5000}
    for document in sketch_trials(LOADS, 5, **fields):
        assert document.estimates[1].ci_high == 60_000 > document.estimates[0].ci_high
        [warning] = document.warnings
        assert warning.startswith("p99: The study is too small")


def test_a_percentile_beyond_a_soft_bound_is_warned_of():
    [document] = sketch_trials(LOADS, 1, bounds=[0, 500], expected_users=50_000, **KIND)
    assert document.estimates[1].value == 500 and "widen the bounds" in document.warnings[0]


def test_each_user_counts_once_however_many_observations_they_hold():
    users, values = np.array([0] * 98 + [1, 2, 2]), np.array([1.0] * 98 + [5, 2, 10])[:, None]
    assert Records(make_spec(**KIND), users, values).find_truth() == {"p50": 2, "p90": 10}
    assert Records(make_spec(of="averages", **KIND), users, values).find_truth() == {"p50": 5, "p90": 6}


def test_a_round_1_with_no_reports_still_gives_a_fine_layout():
    [layout] = choose(locating(**KIND), {}).layouts
    assert len(layout.intervals) == 40


def test_a_mean_has_a_fitted_distribution_too():
    sample, spec = spread(stats.norm(), 1000)[:, None], make_spec(expected_users=10**6)
    study, tallies = sketch_tallies(spec, sample, SeededSource(0))
    [curve] = describe_histograms(study, tallies).distributions
    assert curve.shares == pytest.approx(stats.norm.cdf(curve.at), abs=0.03)
    assert estimate(study, tallies).distribution is None


@settings(max_examples=25)
@given(
    st.floats(0, 1),
    st.floats(-7, 0),
    st.sampled_from([(0, 1), (-3, 5), (1e9, 1e9 + 2), (-1e100, 1e100)]),
    st.sampled_from([0.001, 1, 4, 20]),
    st.sampled_from([60, 10**9]),
    st.sampled_from([[0.001], [50], [49.9, 50, 50.1], [1, 25, 75, 99.999]]),
    st.sampled_from(["laplace", "bounded"]),
)
def test_any_data_gets_a_valid_layout_and_ordered_figures(
    place, log_scale, bounds, epsilon, users, wanted, noise
):
    low, high = bounds
    values = low + (high - low) * np.clip(place + 10**log_scale * spread(stats.norm(), 50), 0, 1)
    fields = {"kind": "percentiles", "percentiles": wanted, "epsilon": epsilon, "expected_users": users}
    [document] = sketch_trials(values, 1, bounds=bounds, noise=noise, **fields)
    table = np.array([(low, each.ci_low, each.value, each.ci_high, high) for each in document.estimates])
    assert (np.diff(table, axis=0) >= 0).all() and (np.diff(table, axis=1) >= 0).all()
