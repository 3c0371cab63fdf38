"""Users far from the rest: found if the reports can show them, and owned up to if not. Seeded."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.collector import estimate
from hushmean.methods.evidence import gather_projections
from hushmean.simulation import Population, collect_tallies
from hushmean.wording import rounded_up
from tests.support.builders import (
    coverage,
    free_coverage,
    make_spec,
    run_trials,
    sketch_trials,
    spread,
    values_of,
)

TRIALS = 100
ONE_BIT_VARIANCE = np.e / (np.e - 1) ** 2


TIMEOUTS = np.append(spread(stats.lognorm(0.6, scale=np.exp(6)), 990), [30_000] * 10), (0, 30_000)
CLUSTERS = np.append(spread(stats.norm(20, 2), 900), spread(stats.norm(70, 2), 100)), (0, 100)
RARE = np.array([0.0] * 95 + [100] * 5), (0, 100)


def sketch(case, users, trials=TRIALS, **fields):
    return sketch_trials(case[0], trials, bounds=case[1], expected_users=users, **fields)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "users", "least_coverage", "most_error"),
    [(TIMEOUTS, 10**6, 0.88, 8), (CLUSTERS, 10**4, 0.85, 6), (RARE, 10**5, 0.88, 2)],
    ids=["timeouts", "two clusters", "a rare value"],
)
def test_far_users_are_found(case, users, least_coverage, most_error):
    (values, (low, high)), documents = (
        case,
        sketch(case, users, 400 if case is RARE else TRIALS),
    )  # Its errors are rare too.
    assert coverage(documents, values.mean()) >= least_coverage
    one_bit = ONE_BIT_VARIANCE * (high - low) ** 2 / users
    assert np.mean((values_of(documents) - values.mean()) ** 2) <= most_error * one_bit


@pytest.mark.slow
def test_far_users_too_few_to_find_are_owned_up_to():
    values, documents = TIMEOUTS[0], sketch(TIMEOUTS, 10_000)
    assert free_coverage(documents, values.mean()) >= 0.93
    covered, admitted = [], []
    for [result] in (document.estimates for document in documents):
        capped = result.capped
        truth = np.clip(values, capped.low, capped.high).mean()
        covered.append(capped.ci_low <= truth <= capped.ci_high)
        if (capped.low, capped.high) == TIMEOUTS[1]:  # Nobody is capped, so there is nobody to own up to.
            assert "caps are the bounds" in result.missed
            continue
        share, rise = re.search(r"([\d.]+)% of users far above .*? up to ([\d,]*\d)", result.missed).groups()
        admitted.append(float(share) >= 1 and float(rise.replace(",", "")) >= values.mean() - truth)
    assert min(np.mean(covered), np.mean(admitted)) >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize("users", [5000, 10**6])
@pytest.mark.parametrize("bounds", [(-5, 200), (-100, 100), (-4, 4)])
def test_the_assumption_free_interval_is_narrower_than_flat_laplaces(users, bounds):
    results = [each.estimates[0] for each in sketch((spread(stats.norm(), 1000), bounds), users, 15)]
    flat = 2 * 1.96 * (bounds[1] - bounds[0]) * np.sqrt(2 / users)
    assert np.median([each.assumption_free_high - each.assumption_free_low for each in results]) < flat


def test_groups_that_agree_by_chance_do_not_narrow_an_interval():
    source, spec = SeededSource(0), make_spec(groups=list("abcdefghij"), expected_users=5000, min_reports=600)
    for _ in range(15):
        users = Population(source.generator.normal(size=5000), np.arange(5000) % 10)
        study, tallies = collect_tallies(spec, users, source)
        [result, *_] = estimate(study, tallies).estimates
        shares, (first, last) = (
            gather_projections(study, tallies)[0].pool(),
            study.broadcast.layouts[0].capped,
        )
        noise = 2 * 1.959 * np.sqrt((shares.widths**2 * shares.mean_variances)[first : last + 1].sum())
        assert result.capped.ci_high - result.capped.ci_low >= noise
        assert result.assumption_free_high - result.assumption_free_low >= noise


def test_a_pile_of_timeouts_is_counted_in_the_mean_and_left_out_of_the_capped_one():
    [result] = sketch(TIMEOUTS, 10**7, 1)[0].estimates
    assert result.ci_low < TIMEOUTS[0].mean() < result.ci_high and result.capped.ci_high < result.ci_low
    assert "of users far above the cap" in result.missed


def counts(random, columns=1):
    return random.poisson(0.7, (20_000, columns))


@pytest.mark.parametrize(
    ("fields", "warned"),
    [
        ({"bounds": [0, 30]}, False),
        ({"bounds": [0, 30], "hard_limits": "none"}, True),
        ({"bounds": [1, 30]}, True),
        ({"bounds": [1, 30], "hard_limits": "lower"}, False),
        ({"bounds": [1, 30], "hard_limits": "upper"}, True),
    ],
)
def test_a_pile_on_a_hard_limit_is_no_alarm(fields, warned):
    [document] = run_trials(counts, 1, **fields)
    assert ["hard_limits" in text for text in document.warnings] == [True] * warned


def test_a_warning_is_given_once_for_all_that_it_is_about():
    [document] = run_trials(lambda r: counts(r, 6), 1, bounds=[1, 30], columns=list("abcdef"), epsilon=3)
    [warning] = document.warnings
    assert warning.startswith("a, b, c and 3 more: Users pile up")


@given(
    st.floats(0, 1),
    st.floats(-7, 0),
    st.sampled_from([(0, 1), (-3, 5), (1e9, 1e9 + 2), (-1e100, 1e100)]),
    st.sampled_from([0.001, 1, 20]),
    st.sampled_from([200, 10**9]),
)
def test_any_data_gets_a_valid_layout_and_ordered_figures(place, log_scale, bounds, epsilon, users):
    low, high = bounds
    values = low + (high - low) * np.clip(place + 10**log_scale * spread(stats.norm(), 50), 0, 1)
    [result] = sketch((values, bounds), users, 1, epsilon=epsilon)[0].estimates
    assert low <= result.ci_low <= result.value <= result.ci_high <= high
    assert result.capped.low <= result.capped.ci_low <= result.capped.ci_high <= result.capped.high
    assert result.assumption_free_low <= result.assumption_free_high


@pytest.mark.parametrize(
    ("limit", "text"), [(293_519_419, "300,000,000"), (4.11, "4.2"), (100.0, "100"), (0, "0")]
)
def test_a_limit_is_rounded_up(limit, text):
    assert rounded_up(limit) == text
