import math
from fractions import Fraction

import numpy as np
import opendp.prelude as dp
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hushmean.concentration import concentration_radius
from hushmean.errors import InputError
from hushmean.mechanisms.composition import compose, exact
from hushmean.mechanisms.laplace import GridLaplace
from hushmean.mechanisms.piecewise import Piecewise
from hushmean.mechanisms.randomised_response import HistogramBits
from hushmean.mechanisms.randomness import SystemSource
from hushmean.mechanisms.seeded import SeededSource
from hushmean.schema.terms import MAX_EPSILON, MIN_EPSILON
from tests.support.stats import assert_mean, assert_rate, assert_same_distribution

EPSILONS = [exact(epsilon) for epsilon in (MIN_EPSILON, 0.1, 1, 4, MAX_EPSILON)]
SOURCES = pytest.mark.parametrize("source", [SystemSource(), SeededSource(1)], ids=["system", "seeded"])
ONE = Fraction(1)


@SOURCES
@pytest.mark.parametrize("epsilon", EPSILONS, ids=str)
def test_bits_flip_at_the_rates_of_theory(source, epsilon):
    values, flip = np.full(100_000, 2.5), 1 / (1 + math.exp(epsilon / 2))
    for build, stays, rises in (
        (HistogramBits.symmetric, 1 - flip, flip),
        (HistogramBits.optimal, 0.5, 1 / (1 + math.exp(epsilon))),
    ):
        ones = build(0, 4, 4, epsilon).randomise(values, source).sum(axis=0)
        assert_rate(ones[2], len(values), stays)
        assert_rate(ones.sum() - ones[2], 3 * len(values), rises)


@pytest.mark.parametrize("epsilon", EPSILONS, ids=str)
@pytest.mark.parametrize("build", [HistogramBits.symmetric, HistogramBits.optimal])
def test_exact_ratio_of_bit_probabilities(build, epsilon):
    bits = build(0, 1, 8, epsilon)
    clear, rise = (Fraction(math.ceil(p * 2**53), 2**53) for p in (bits.clear, bits.rise))
    ratio = (1 - clear) / rise * (1 - rise) / clear
    assert exp_from_below(epsilon) * (1 - Fraction(1, 10**6)) < ratio <= exp_from_below(epsilon)


class Scripted:
    """Stands in for chance: records the coin that was asked for, and returns what it is told to."""

    def __init__(self, scattered, draws):
        self.scattered, self.draws = scattered, list(draws)

    def sample_below(self, bound, count):
        return np.array([self.draws.pop(0) % bound])

    def sample_bernoulli(self, probability, shape):
        self.chance = Fraction(math.ceil(probability * 2**53), 2**53)
        return np.array([self.scattered])


@pytest.mark.parametrize("epsilon", EPSILONS, ids=str)
@pytest.mark.parametrize(("steps", "window"), [(1, 1), (3, 1), (4, 3)])
def test_exact_ratio_of_piecewise_probabilities(steps, window, epsilon):
    """Every path through the real code, with its exact chance."""
    mechanism, outputs = Piecewise(0, 1, steps, epsilon, window), steps + window
    chances = np.full((steps + 1, outputs), Fraction(0))
    for point, scattered, first, second in np.ndindex(steps + 1, 2, outputs, window):
        source = Scripted(bool(scattered), (first, second))
        [output] = mechanism.perturb(np.array([point]), source)
        chances[point, output] += (source.chance if scattered else 1 - source.chance) / (outputs * window)
    assert (chances.sum(axis=1) == 1).all()
    ratio = (chances.max(axis=0) / chances.min(axis=0)).max()
    assert exp_from_below(epsilon) * (1 - Fraction(1, 10**6)) < ratio <= exp_from_below(epsilon)


def exp_from_below(power):
    return sum(power**k / math.factorial(k) for k in range(120))


@SOURCES
@pytest.mark.parametrize("scale", [Fraction(1, 20), Fraction(2, 3), ONE, Fraction(10, 3)], ids=str)
def test_discrete_laplace_has_its_exact_masses(source, scale):
    draws, decay = source.sample_discrete_laplace(scale, 30_000), math.exp(-1 / scale)
    for value in range(-2, 3):
        assert_rate((draws == value).sum(), len(draws), (1 - decay) / (1 + decay) * decay ** abs(value))


@pytest.mark.parametrize("epsilon", EPSILONS, ids=str)
@pytest.mark.slow
def test_samplers_agree_with_opendp(epsilon):
    dp.enable_features("contrib")
    count, scale = 10_000, 8 / epsilon
    laplace = dp.m.make_laplace(
        dp.vector_domain(dp.atom_domain(T="i64")), dp.l1_distance(T="i64"), float(scale)
    )
    assert_same_distribution(SystemSource().sample_discrete_laplace(scale, count), laplace([0] * count))
    bits = HistogramBits.symmetric(0, 1, 2, epsilon)
    response = dp.m.make_randomized_response_bool(1 - bits.clear)
    assert response.map(1) == pytest.approx(float(epsilon) / 2)
    theirs = [float(response(True)) for _ in range(count)]
    assert_same_distribution(bits.randomise(np.zeros(count), SystemSource())[:, 0].astype(float), theirs)


@SOURCES
@pytest.mark.parametrize("value", [-5.0, 3.3, 1e100])
@pytest.mark.parametrize(
    "mechanism",
    [
        GridLaplace(2, 6, 32, ONE / 2),
        GridLaplace(2, 6, 1, ONE),
        Piecewise(2, 6, 1, ONE, 1),
        Piecewise(2, 6, 7, 3 * ONE, 2),
    ],
)
def test_projections_are_unbiased_with_the_stated_variance(source, mechanism, value):
    outputs = mechanism.randomise(np.full(20_000, value), source)
    errors = (outputs - mechanism.offset) / mechanism.gain - (np.clip(value, 2, 6) - 2) / 4
    assert_mean(errors, 0)
    assert_mean(errors**2, mechanism.variance(np.array([value]))[0])


def test_fine_grid_has_the_variance_of_continuous_laplace():
    assert GridLaplace(0, 1, 32, ONE / 2).variance(np.array([0.3]))[0] == pytest.approx(2 * 2**2, rel=1e-4)


def test_laplace_output_is_clamped():
    class Wild(SystemSource):
        def sample_discrete_laplace(self, scale, count):
            return np.array([-(10**9), 10**9])

    assert GridLaplace(0, 1, 4, ONE).randomise(np.zeros(2), Wild()).tolist() == [-64, 68]


@given(st.floats())
def test_any_float_lands_on_the_grid(value):
    assert 0 <= GridLaplace(-1, 3, 4, ONE).project(np.array([value]))[0] <= 1
    assert HistogramBits(-1, 3, 4096, 512, 0, 0).randomise(np.array([value]), SeededSource(0)).sum() == (
        value == value
    )


def test_composition_takes_the_better_valid_rule():
    assert compose(0.5, 110, 1e-6).rule == "basic"
    assert compose(0.5, 111, 1e-6) == (
        pytest.approx(0.5 / math.sqrt(8 * 111 * math.log(1e6))),
        1e-6,
        "advanced",
    )
    assert compose(2, 500, 1e-6).rule == compose(0.5, 500).rule == "basic"
    assert Fraction(compose(1, 10).epsilon_each) * 10 <= 1


def test_concentration_radius():
    tau = concentration_radius(rho=4, observations=25, users=1000, gamma=0.1)
    assert tau == pytest.approx(math.sqrt(2 * 4 / 25 * math.log(20_000)))
    with pytest.raises(InputError, match="gamma"):
        concentration_radius(rho=1, users=10, gamma=1)
