"""Seeded. A coverage floor of 88% is the product's target for its worst case."""

import numpy as np
import pytest

from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.adaptive.collect import fit_mean
from hushmean.methods.collector import choose, estimate
from hushmean.methods.device import projection_questions
from hushmean.methods.evidence import gather_projections
from hushmean.protocol.tally import Cell, Tally, add_tally
from hushmean.simulation import Population, collect_tallies
from hushmean.simulation.sketch import sketch_tallies
from tests.support.builders import (
    coverage,
    free_coverage,
    locating,
    make_spec,
    measuring,
    run_trials,
    values_of,
)
from tests.support.stats import assert_mean, assert_same_distribution

USERS, TRIALS, FLOOR = 10_000, 100, 0.88


def flat_error(bounds, users=USERS):
    return 2 * (bounds[1] - bounds[0]) ** 2 / users


@pytest.mark.parametrize(
    ("draw", "truth", "bounds", "least_gain"),
    [
        pytest.param(lambda r: np.full(USERS, 3.7), 3.7, [-10, 10], 100, id="all equal"),
        pytest.param(lambda r: r.normal(0, 0.3, USERS), 0, [-10, 10], 10, id="on a bin edge"),
        pytest.param(lambda r: r.random(USERS) < 0.3, 0.3, [0, 1], 0.6, id="0 or 1"),
        pytest.param(
            lambda r: r.normal(1234.5, 1, USERS), 1234.5, [-5000, 5000], 1000, id="very wide bounds"
        ),
        pytest.param(lambda r: np.sort(r.normal(3, 1, USERS)), 3, [-30, 30], 10, id="sorted"),
        pytest.param(lambda r: 1 + r.pareto(3, USERS), 1.5, [0, 200], 100, id="Pareto"),
        pytest.param(
            lambda r: r.exponential(size=USERS) * (r.random(USERS) < 0.4), 0.4, [0, 30], 3, id="many zeros"
        ),
        pytest.param(lambda r: r.normal(1e9, 1, USERS), 1e9, [1e9 - 80, 1e9 + 50], 30, id="far from zero"),
    ],
)
@pytest.mark.slow
def test_hard_data(draw, truth, bounds, least_gain):
    documents = run_trials(draw, TRIALS, bounds=bounds)
    assert coverage(documents, truth) >= FLOOR
    assert free_coverage(documents, truth) >= FLOOR
    assert np.mean((values_of(documents) - truth) ** 2) < flat_error(bounds) / least_gain


@pytest.mark.parametrize(("value", "side"), [(-10, "lower"), (10, "upper"), (55, "upper")])
@pytest.mark.slow
def test_users_on_a_bound(value, side):
    documents = run_trials(lambda _: np.full(USERS, value), 40)
    truth = np.clip(value, -10, 10)
    assert np.mean((values_of(documents) - truth) ** 2) < flat_error([-10, 10])
    assert coverage(documents, truth) >= FLOOR
    assert all(any(f"{side} bound" in text for text in document.warnings) for document in documents)


@pytest.mark.parametrize("zeros", [0.8, 0.96])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.slow
def test_mostly_zeros_in_a_study_too_small_to_see_the_rest(zeros, sign):
    def draw(random):
        return sign * random.exponential(4, 6000) * (random.random(6000) > zeros)

    documents = run_trials(draw, TRIALS, epsilon=0.5, bounds=sorted([0, sign * 100]))
    assert coverage(documents, sign * 4 * (1 - zeros)) >= FLOOR


@pytest.mark.parametrize(
    ("users", "rate"), [(5000, 0.05), (5000, 0.1), (5000, 0.95), (20_000, 0.03), (100_000, 0.01)]
)
@pytest.mark.parametrize("yes", [1, 100])
@pytest.mark.slow
def test_a_rare_yes_or_no(users, rate, yes):
    documents = run_trials(lambda r: yes * (r.random(users) < rate), TRIALS, bounds=[0, yes])
    assert coverage(documents, yes * rate) >= FLOOR


@pytest.mark.slow
def test_one_common_value_inside_loose_bounds_is_warned_of():
    documents = run_trials(lambda r: r.random(20_000) < 0.03, 20, bounds=[-1, 2])
    assert all(any("nearly one value" in text for text in each.warnings) for each in documents)


def test_a_column_with_no_reports_claims_no_precision():
    [document] = run_trials(lambda r: r.normal(size=(60, 64)), 1, columns=[str(i) for i in range(64)])
    assert min(each.std_error for each in document.estimates) > 0.1


def far_cluster(users):
    return lambda random: random.normal(size=users) + 60 * (random.random(users) < 0.1)


@pytest.mark.slow
def test_far_cluster_is_inside_the_assumption_free_interval():
    assert free_coverage(run_trials(far_cluster(USERS), TRIALS, bounds=[-100, 100]), 6) >= FLOOR


@pytest.mark.slow
def test_far_cluster_is_seen_with_enough_users():
    assert coverage(run_trials(far_cluster(100_000), TRIALS, bounds=[-100, 100]), 6) >= FLOOR


@pytest.mark.parametrize("expected", [USERS // 3, USERS * 3])
@pytest.mark.parametrize("arrange", [np.asarray, np.sort])
@pytest.mark.slow
def test_expected_users_may_be_wrong(expected, arrange):
    documents = run_trials(lambda r: arrange(r.normal(3, 1, USERS)), TRIALS, expected_users=expected)
    assert coverage(documents, 3) >= FLOOR


@pytest.mark.slow
def test_early_arrivals_are_not_underweighted():
    """Round 1 takes 30% of the first third, who here hold the lowest values."""
    documents = run_trials(
        lambda _: np.linspace(0, 1, 3000), 300, epsilon=0.9, expected_users=1000, bounds=[0, 1]
    )
    centres = [
        (d.estimates[0].assumption_free_low + d.estimates[0].assumption_free_high) / 2 for d in documents
    ]
    assert_mean(centres, 0.5)


@pytest.mark.parametrize(("epsilon", "least", "most"), [(1, 0.85, 1.15), (4, 0, 0.9)])
@pytest.mark.slow
def test_bounded_noise_is_more_accurate_only_at_a_large_epsilon(epsilon, least, most):
    def width(noise):
        documents = run_trials(lambda r: r.normal(size=USERS), 30, epsilon=epsilon, noise=noise)
        return np.median([document.estimates[0].std_error for document in documents])

    assert least < width("bounded") / width("laplace") < most


@pytest.mark.parametrize("noise", ["laplace", "bounded"])
@pytest.mark.parametrize(("epsilon", "users"), [(0.001, 10**9), (20, 10**9), (20, 300), (0.001, 300)])
@pytest.mark.slow
def test_extreme_studies_give_honest_numbers(epsilon, users, noise):
    spec, source = make_spec(epsilon=epsilon, expected_users=users, noise=noise), SeededSource(2)
    sample = source.generator.normal(2, 1, (1000, 1))
    documents = [estimate(*sketch_tallies(spec, sample, source)) for _ in range(50)]
    assert coverage(documents, sample.mean()) >= FLOOR


def test_the_same_tallies_give_the_same_estimate_in_any_order():
    study, tallies = collect_tallies(make_spec(), Population(np.linspace(0, 1, 1000)), SeededSource(0))
    backwards = dict(reversed(tallies.items()))
    assert estimate(study, tallies) == estimate(study, backwards)
    assert choose(study, backwards) == study.broadcast


def test_a_wider_level_gives_a_wider_interval():
    collected = collect_tallies(make_spec(), Population(np.linspace(0, 1, 1000)), SeededSource(0))
    highs = [estimate(*collected, level).estimates[0].ci_high for level in (0.5, 0.9, 0.99, 0.9999)]
    assert highs == sorted(set(highs))


@pytest.mark.slow
def test_ordinary_data_draws_no_warning():
    documents = run_trials(lambda r: r.normal(size=USERS), TRIALS)
    assert np.mean([bool(document.warnings) for document in documents]) <= 0.03


def test_disagreement_is_warned_of():
    """The outermost ring claims more users beyond it than the rings inside allow."""
    study, tallies = collect_tallies(
        make_spec(bounds=[-10, 1000]), Population(np.zeros(50_000)), SeededSource(0)
    )
    tallies[Cell(2, len(projection_questions(study)) - 1, 0, False)] = Tally(500, (250,), (1000,))
    assert any("disagree" in text for text in estimate(study, tallies).warnings)


def test_too_few_reports_and_a_stuck_round_are_explained():
    assert "opens at" in estimate(locating().model_copy(update={"accepting": False}), {}).warnings[0]
    assert "stuck" in estimate(locating(), {}).warnings[0]
    [document] = run_trials(lambda r: r.normal(size=20), 1)
    assert document.estimates == [] and "min_reports is 30" in document.warnings[0]
    [document] = run_trials(lambda r: r.normal(size=100), 1)
    assert document.estimates and "Too few reports" in document.warnings[0]


@pytest.mark.parametrize("extreme", [0, 1])
def test_forged_tallies_still_give_numbers_within_bounds(extreme):
    study = measuring()
    tallies = {}
    for part, question in enumerate(projection_questions(study)):
        value = question.output_ranges[0][(part + extreme) % 2]
        tallies[Cell(2, part, 0, False)] = Tally(10**9, (value * 10**9,), (value**2 * 10**9,))
    [result] = estimate(study, tallies).estimates
    assert -10 <= result.ci_low <= result.value <= result.ci_high <= 10


@pytest.mark.slow
def test_sketched_tallies_behave_like_played_ones():
    source, spec = SeededSource(5), make_spec(expected_users=5000)
    sample = source.generator.lognormal(0, 0.6, 2000)
    sketched = [estimate(*sketch_tallies(spec, sample[:, None], source)) for _ in range(200)]
    assert_same_distribution(
        values_of(sketched), values_of(run_trials(lambda r: r.choice(sample, 5000), 200))
    )


@pytest.mark.slow
@pytest.mark.parametrize("fields", [{}, {"noise": "bounded"}, {"epsilon": 8}, {"epsilon": 0.3}])
def test_one_false_report_moves_the_estimates_by_at_most_the_stated_amount(fields):
    spec, source = make_spec(expected_users=USERS, **fields), SeededSource(3)
    study, tallies = collect_tallies(spec, Population(source.generator.normal(size=USERS)), source)

    def centres(tallies):
        fit = fit_mean(gather_projections(study, tallies)[0].pool(), 0.95)
        return np.array([fit.capping.capped.value, fit.capping.ceilings[-1].value])

    for part, question in enumerate(projection_questions(study)):
        grid = question.probes[0].mechanism
        reports = sum(tally.count for cell, tally in tallies.items() if cell[:2] == (2, part))
        limit = (grid.high - grid.low) * (1 + 2 / spec.epsilon) * 1.43 / reports
        for value in grid.output_range:
            forged = dict(tallies)
            add_tally(forged, Cell(2, part, 0, True), question.tally(np.array([[value]])))
            assert np.abs(centres(forged) - centres(tallies)).max() <= limit
