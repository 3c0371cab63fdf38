"""Most users on one value inside the bounds. Seeded."""

import numpy as np
import pytest
from scipy import stats

from tests.support.builders import coverage, sketch_trials, spread

BOUNDS = (-200_000, 500_000)
SIZES = stats.lognorm(1.1, scale=6000)
SIGNED = np.concatenate([-spread(SIZES, 80), np.zeros(720), spread(SIZES, 200)])


@pytest.mark.parametrize(("place", "users"), [(0, 5000), (0, 10**6), (123_456, 10**6)])
def test_the_caps_do_not_close_on_a_pile(place, users):
    documents = sketch_trials(SIGNED + place, 4, epsilon=2, bounds=BOUNDS, expected_users=users)
    for caps in (each.estimates[0].capped for each in documents):
        assert caps.low < place - 10_000 and caps.high > place + 10_000


@pytest.mark.slow
@pytest.mark.parametrize(
    "values",
    [SIGNED, SIGNED + 123_456, np.append(np.zeros(960), spread(SIZES, 40))],
    ids=["at zero", "elsewhere", "few others, on one side"],
)
def test_the_mean_is_covered(values):
    documents = sketch_trials(values, 80, epsilon=2, bounds=BOUNDS, expected_users=100_000)
    assert coverage(documents, values.mean()) >= 0.9


def test_data_that_is_only_narrow_keeps_a_narrow_core():
    documents = sketch_trials(spread(stats.norm(50_000, 300), 200), 4, bounds=BOUNDS, expected_users=20_000)
    assert all(each.estimates[0].capped.high - each.estimates[0].capped.low < 8000 for each in documents)
