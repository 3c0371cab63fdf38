"""Reading Laplace reports by their clamped output."""

import math
from fractions import Fraction

import numpy as np
import pytest

from hushmean.mechanisms.laplace import ClampedLaplace
from hushmean.mechanisms.piecewise import Piecewise
from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.collector import estimate
from hushmean.methods.device import projection_questions
from hushmean.methods.evidence import gather_projections
from hushmean.protocol.tally import Cell, Tally
from tests.support.builders import PAPER, measuring
from tests.support.stats import assert_mean, assert_rate


@pytest.mark.parametrize("epsilon", [Fraction(1, 1000), Fraction(1), Fraction(4), Fraction(20)])
@pytest.mark.parametrize("steps", [1, 2, 7, 256])
def test_the_reading_is_unbiased_with_the_stated_variance(epsilon, steps):
    grid = ClampedLaplace(0, steps, steps, epsilon)
    for point in {0, steps // 2, steps}:
        chances = grid.output_chances(np.array([point], dtype=float))
        assert chances @ grid.readings == pytest.approx(point, abs=1e-6)
        variance = chances @ (grid.readings - point) ** 2 / steps**2
        assert variance == pytest.approx(grid.noise_variance(np.array([point / steps]))[0], rel=1e-6)


def test_the_devices_outputs_have_those_chances():
    grid, count = ClampedLaplace(0, 1, 3, Fraction(2)), 100_000
    tally = Tally.of_clamped(grid.randomise(np.full(count, 0.4), SeededSource(0))[:, None], 3)
    for hits, chance in zip(tally.outputs, grid.output_chances(np.array([0.4])), strict=True):
        assert_rate(hits, count, chance)


def test_one_step_is_as_good_as_randomised_response():
    ends = np.array([0.0, 1.0])
    ours = ClampedLaplace(0, 1, 1, Fraction(1)).noise_variance(ends)
    assert ours == pytest.approx(Piecewise(0, 1, 1, Fraction(1), 1).noise_variance(ends))
    assert ours[0] == pytest.approx(math.e / (math.e - 1) ** 2)


def test_the_papers_method_keeps_the_outputs_themselves():
    [question] = projection_questions(measuring(**PAPER))
    assert question.tally(np.array([[-3], [500]])) == Tally(2, (497,), (250_009,))


@pytest.mark.parametrize("unclamped", [0, 100, 200])
def test_sums_from_before_clamping_are_read_beside_counts(unclamped):
    study, source, means, errors = measuring(), SeededSource(0), [], []
    for _ in range(150):
        tallies = {}
        for part, question in enumerate(projection_questions(study)):
            outputs = question.answer(source.generator.normal(0.5, 1, (200, 1)), source)
            blocks = [(Tally.of, outputs[:unclamped]), (question.tally, outputs[unclamped:])]
            first, *rest = [count(block) for count, block in blocks if len(block)]
            tallies[Cell(2, part, 0, False)] = sum(rest, first)
        shares = gather_projections(study, tallies)[0].pool()
        means.append(shares.low + shares.widths @ shares.means)
        errors.append(np.sqrt(shares.widths**2 @ shares.mean_variances))
    assert_mean(means, 0.5)
    assert np.std(means) == pytest.approx(np.mean(errors), rel=0.15)
    assert estimate(study, tallies).estimates[0].value == pytest.approx(0.5, abs=0.5)
