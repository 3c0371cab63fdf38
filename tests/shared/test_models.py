import numpy as np
import pytest

from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.collector import estimate
from hushmean.protocol.tally import add_tally
from hushmean.simulation import Population, collect_tallies
from tests.support.builders import PAPER, coverage, free_coverage, make_spec, run_trials, values_of

METHODS = pytest.mark.parametrize("method", [{}, PAPER], ids=["adaptive", "paper"])
GROUPS = [f"site {index}" for index in range(30)]


@METHODS
@pytest.mark.slow
def test_each_column_has_its_own_bounds(method):
    truth = [1, 95]
    documents = run_trials(
        lambda r: r.normal(truth, 1, (20_000, 2)),
        60,
        columns=["a", "b"],
        bounds=[[-9, 9], [80, 120]],
        epsilon=2,
        **method,
    )
    assert [each.name for each in documents[0].estimates] == ["a", "b"]
    assert min(coverage(documents, truth[index], index) for index in range(2)) >= 0.88


@METHODS
@pytest.mark.parametrize("unidentified", [0, 0.3])
@pytest.mark.slow
def test_regression_is_not_biased_by_users_without_a_fit(method, unidentified):
    def draw(random):
        fits = np.column_stack([random.normal(5, 1, 30_000), random.exponential(1, 30_000) - 4])
        fits[random.random(len(fits)) < unidentified] = np.nan
        return fits

    documents = run_trials(draw, 100, kind="regression", columns=["x"], epsilon=2, **method)
    assert min(coverage(documents, 5, 0), coverage(documents, -3, 1)) >= 0.92
    warned = np.mean([any("describe the others" in text for text in each.warnings) for each in documents])
    assert warned > 0.8 if unidentified else warned < 0.05


def test_a_regression_that_nobody_can_fit_says_so():
    [document] = run_trials(lambda _: np.full((5000, 2), np.nan), 1, kind="regression", columns=["x"])
    assert [(each.ci_low, each.ci_high) for each in document.estimates] == [(-10, 10)] * 2
    assert "whole of its bounds" in document.warnings[0]


@pytest.mark.parametrize(
    "method", [{}, {"method": "paper", "tau": 3.0, "epsilon": 4}], ids=["adaptive", "paper"]
)
@pytest.mark.slow
def test_cluster_robust_interval_covers_where_the_naive_one_does_not(method):
    source, users, robust, naive = SeededSource(0), 60_000, [], []
    spec = make_spec(groups=GROUPS, expected_users=users, bounds=[-30, 30], min_reports=10_000, **method)
    for _ in range(400):
        groups = source.generator.integers(30, size=users)
        values = source.generator.normal(0, 2, 30)[groups] + source.generator.normal(size=users)
        study, tallies = collect_tallies(spec, Population(values, groups), source)
        robust.append(estimate(study, tallies))
        pooled = {}
        for cell, tally in tallies.items():
            add_tally(pooled, cell._replace(stratum=0), tally)
        naive.append(
            estimate(study.model_copy(update={"spec": spec.model_copy(update={"groups": None})}), pooled)
        )
    assert 0.92 <= coverage(robust, 0) <= 0.98
    assert coverage(naive, 0) < 0.7


@pytest.mark.slow
def test_each_group_gets_its_mean_once_it_has_enough_reports():
    means = np.array([-3.0, 0, 6, 0])

    def draw(random):
        groups = np.append(random.choice(3, 20_000, p=[0.45, 0.5, 0.05]), [3] * 5)
        return Population(random.normal(means[groups], 0.5), groups).take(random.permutation(len(groups)))

    documents = run_trials(draw, 60, groups=["a", "b", "c", "tiny"], bounds=[-30, 30])
    assert [each.name for each in documents[0].estimates] == ["value", "value[a]", "value[b]", "value[c]"]
    assert any("1 of 4 groups have too few" in text for text in documents[0].warnings)
    for index in range(3):
        assert (
            min(
                coverage(documents, means[index], index + 1),
                free_coverage(documents, means[index], index + 1),
            )
            >= 0.85
        )


def sine(random, users=20_000):
    design = random.permutation(np.linspace(1990, 2020, users))
    return Population(np.sin(2 * np.pi * (design - 1990) / 30) + random.normal(0, 0.5, users), design=design)


@pytest.mark.slow
def test_a_curve_costs_one_epsilon_and_its_band_covers():
    fields = {"kind": "curve", "design": [1990, 2020], "bounds": [-5, 5]}
    adaptive, paper = run_trials(sine, 25, **fields), run_trials(sine, 5, method="paper", tau=8, **fields)
    truth = np.sin(2 * np.pi * (np.array([each.at for each in adaptive[0].estimates]) - 1990) / 30)

    def error(documents):
        return np.mean([(values_of(documents, index) - truth[index]) ** 2 for index in range(20)])

    assert error(paper) > 100 * error(adaptive)
    assert np.mean([coverage(adaptive, truth[index], index) for index in range(20)]) >= 0.92


@pytest.mark.slow
def test_the_papers_curve_is_priestley_chao():
    fields = {"kind": "curve", "design": [1990, 2020], "points": [1997.5], "bandwidth": 1.5}
    documents = run_trials(sine, 60, method="paper", tau=10, epsilon=20, **fields)
    assert coverage(documents, np.exp(-0.5 * (2 * np.pi * 0.05) ** 2)) >= 0.88
    assert documents[0].estimates[0].std_error < 0.1


def test_points_without_data_are_left_out():
    def draw(random):
        return Population(random.normal(size=5000), design=random.random(5000) * 0.3)

    [document] = run_trials(draw, 1, kind="curve", points=[0.1, 0.9])
    assert [each.at for each in document.estimates] == [0.1]
    assert "1 of the curve's points" in document.warnings[0]


@METHODS
@pytest.mark.parametrize(
    "fields",
    [
        {"columns": ["a", "b"]},
        {"kind": "regression", "columns": ["x"]},
        {"groups": GROUPS[:10]},
        {"kind": "curve", "points": [0.4, 0.6], "bandwidth": 0.2},
    ],
    ids=["vector", "regression", "groups", "curve"],
)
def test_each_model_lands_on_the_truth(method, fields):
    def draw(random):
        values = random.normal(1, 0.5, (20_000, len(make_spec(**fields).names)))
        return Population(values, random.integers(10, size=20_000), random.random(20_000))

    [document] = run_trials(draw, 1, epsilon=8, **fields, **method)
    assert len(document.estimates) > 1
    assert all(abs(each.value - 1) < 4 * each.std_error < 1 for each in document.estimates)
