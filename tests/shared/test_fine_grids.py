"""Bounded noise at a large ε: counted outputs, the steps read from them, and what a mean gains. Seeded."""

import numpy as np
import pytest
from scipy import stats

from hushmean.inference.mixture import Batch, Mixture
from hushmean.inference.steps import read_steps
from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.collector import estimate
from hushmean.methods.evidence import gather_projections
from hushmean.protocol.broadcast import Broadcast
from hushmean.protocol.tally import Tally
from hushmean.schema.layout import Interval, Layout
from hushmean.simulation.sketch import sketch_tallies
from hushmean.simulation.trial import play_round
from tests.support.builders import coverage, make_spec, measuring, sketch_trials, spread, values_of

LARGE = {"epsilon": 4, "noise": "bounded"}
SPEND = spread(stats.lognorm(0.8, scale=25), 1000)


def on_one_grid(steps):
    layout = Layout(intervals=(Interval(low=0, high=8, weight=1, steps=steps),))
    return measuring(bounds=[0, 8], **LARGE).model_copy(update={"broadcast": Broadcast(layouts=(layout,))})


def ask(study, values, seed):
    nobody = np.zeros(len(values), dtype=np.int64)
    tallies = play_round(study, 2, values[:, None], nobody, nobody > 0, SeededSource(seed))
    return gather_projections(study, tallies)[0]


def test_each_step_is_read_without_bias_and_with_its_stated_error():
    random, study = np.random.default_rng(0), on_one_grid(8)
    read = [read_steps(ask(study, random.uniform(2, 6, 1000), seed).pool()) for seed in range(200)]
    below, truth = np.array([each.below for each in read]), np.clip((np.arange(0.5, 8) - 2) / 4, 0, 1)
    errors = np.sqrt(np.mean([np.diag(each.covariance) for each in read], axis=0))
    assert (np.abs(below.mean(axis=0) - truth) < 4 * errors / 200**0.5).all()
    ratios = below.std(axis=0) / errors
    assert (
        ratios.max() < 1.25 and ratios[2:6].min() > 0.75
    )  # Just past the data, the stated error is too large.


def test_grids_of_several_layouts_count_by_their_users():
    first, later = ask(on_one_grid(4), np.full(10_000, 6.0), 0), ask(on_one_grid(8), np.full(30_000, 2.0), 1)
    steps = read_steps(Mixture(later, [Batch(first), Batch(later)]).pool())
    assert steps.below == pytest.approx([0, 0, 0.75, 0.75, 0.75, 0.75, 1, 1], abs=0.03)


def test_sums_from_an_older_database_count_beside_counted_outputs():
    spec = make_spec(bounds=[0, 2000], expected_users=20_000, **LARGE)
    study, counted = sketch_tallies(spec, SPEND[:, None], SeededSource(0))
    cell = max((cell for cell in counted if cell.round == 2), key=lambda cell: counted[cell].count)
    outputs = np.repeat(np.arange(len(counted[cell].outputs)), counted[cell].outputs)[:, None]
    halves = Tally.of(outputs[::2]) + Tally.of_clamped(outputs[1::2], len(counted[cell].outputs) - 1)
    new, old = (gather_projections(study, each)[0].pool() for each in (counted, counted | {cell: halves}))
    assert new.outputs and not old.outputs and old.means == pytest.approx(new.means)
    [figure] = estimate(study, counted | {cell: halves}).estimates
    assert figure.ci_low < SPEND.mean() < figure.ci_high


def test_each_group_is_read_from_its_own_outputs():
    spec = make_spec(
        kind="percentiles",
        percentiles=[50],
        groups=["a", "b"],
        fixed_groups=True,
        bounds=[0, 2000],
        expected_users=100_000,
        **LARGE,
    )
    study, tallies = sketch_tallies(spec, [SPEND[:, None], 1.5 * SPEND[:, None]], SeededSource(0))
    medians = {each.group: each.value for each in estimate(study, tallies).estimates}
    assert (medians["a"], medians["b"]) == pytest.approx((25, 37.5), rel=0.04)


@pytest.mark.parametrize("kind", [{}, {"kind": "percentiles", "percentiles": [50, 90]}])
def test_fine_grids_need_nothing_new_of_an_sdk(kind):
    plain, fine = (make_spec(bounds=[0, 2000], **kind, **fields) for fields in ({}, LARGE))
    study, _ = sketch_tallies(fine, SPEND[:, None], SeededSource(0))
    assert study.features == plain.features
    assert max(interval.steps for interval in study.broadcast.layouts[0].intervals) > 1


def test_data_that_fills_its_bounds_is_asked_about_in_one_piece():
    spec = make_spec(bounds=[1, 5], expected_users=20_000, epsilon=8, noise="bounded")
    study, _ = sketch_tallies(spec, spread(stats.norm(3.2, 0.5), 1000)[:, None], SeededSource(0))
    assert len(study.broadcast.layouts[0].intervals) == 1


@pytest.mark.slow
def test_a_skewed_mean_at_epsilon_8_is_within_a_few_times_its_sampling_error():
    documents = sketch_trials(SPEND, 60, bounds=[0, 2000], expected_users=20_000, epsilon=8, noise="bounded")
    assert np.mean((values_of(documents) - SPEND.mean()) ** 2) < 3 * SPEND.var() / 20_000
    assert coverage(documents, SPEND.mean()) >= 0.88
