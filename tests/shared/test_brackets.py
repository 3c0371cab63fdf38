import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hushmean.inference.brackets import bracket_rank

EDGES = np.arange(21.0)
EXACT = np.zeros(20)


def average_by_step(values):
    return np.clip(EDGES[1:, None] - values, 0, 1).mean(axis=1)


def test_evenly_spread_users_leave_only_the_margins():
    below = (EDGES[1:] - 0.5) / 20
    assert bracket_rank(EDGES, below, EXACT, 0.43) == pytest.approx((8.6, 8.6), abs=0.02)
    assert bracket_rank(EDGES, below, EXACT + 0.05, 0.43) == pytest.approx((7.6, 9.6), abs=0.02)


@given(st.floats(6, 14), st.integers(1, 3000), st.floats(0.05, 0.95))
def test_a_pile_anywhere_among_even_users_is_bracketed_within_two_steps(place, size, rank):
    values = np.append(np.arange(0.005, 20, 0.01), np.full(size, place))
    low, high = bracket_rank(EDGES, average_by_step(values), EXACT, rank)
    assert low - 0.01 <= np.quantile(values, rank, method="inverted_cdf") <= high + 0.01
    assert high - low <= 2


def test_a_rank_that_the_reports_do_not_reach_is_bracketed_to_the_bound():
    assert bracket_rank(EDGES, (EDGES[1:] - 0.5) / 20, EXACT + 0.1, 0.99)[1] == 20
