import numpy as np
import pytest
from scipy.signal import lfilter

from hushmean.concentration import concentration_radius
from hushmean.methods.device import histogram_questions, projection_questions
from tests.support.builders import PAPER, coverage, locating, measuring, run_trials, values_of
from tests.support.stats import assert_rate

USERS, TRIALS, MEAN = 4000, 1000, 1.7


def independent(random):
    return random.normal(MEAN, 1, USERS)


def autoregressive(random, observations=20, decay=0.95):
    shocks = random.normal(size=(USERS, observations)) * np.sqrt(1 - decay**2)
    shocks[:, 0] = random.normal(size=USERS)
    return MEAN + lfilter([1], [1, -decay], shocks).mean(axis=1)


@pytest.mark.parametrize("epsilon", [1, 4])
@pytest.mark.slow
def test_error_matches_theory(epsilon):
    tau = concentration_radius(rho=1, users=USERS)
    errors = (
        values_of(run_trials(independent, TRIALS, method="paper", tau=tau, epsilon=epsilon, bounds=[-50, 50]))
        - MEAN
    )
    assert np.mean(errors**2) == pytest.approx(1 / USERS + 288 * tau**2 / (USERS * epsilon**2), rel=0.15)


@pytest.mark.parametrize("level", [0.8, 0.95])
@pytest.mark.parametrize(("draw", "rho", "observations"), [(independent, 1, 1), (autoregressive, 39, 20)])
@pytest.mark.slow
def test_intervals_cover_at_their_level(draw, rho, observations, level):
    tau = concentration_radius(rho=rho, observations=observations, users=USERS)
    documents = run_trials(draw, TRIALS, level=level, method="paper", tau=tau, bounds=[-50, 50])
    assert_rate(round(coverage(documents, MEAN) * TRIALS), TRIALS, level)


def test_the_budget_is_split_as_corrected():
    bits = histogram_questions(locating(**PAPER))[0].probes[0].mechanism
    assert np.log((1 - bits.rise) / bits.rise) == pytest.approx(1 / 4)
    laplace = projection_questions(measuring(**PAPER))[0].probes[0].mechanism
    assert laplace.scale * (laplace.high - laplace.low) / laplace.steps == pytest.approx(12 * PAPER["tau"])


@pytest.mark.parametrize(
    ("draw", "warning"),
    [
        (lambda random: random.normal(size=40), "no clear peak"),
        (lambda random: random.choice([-8.0, 8.0], 20_000), "outside the projection interval"),
    ],
)
def test_a_failed_round_1_is_warned_of(draw, warning):
    [document] = run_trials(draw, 1, method="paper", tau=0.5)
    assert any(warning in text for text in document.warnings)
