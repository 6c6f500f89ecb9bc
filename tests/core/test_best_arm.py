import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpb_dist import best_arm
from mpb_dist.core.precise import TALLY
from tests.plain_indices import NEAR_TIES, choice

counts = st.integers(1, 12).flatmap(lambda pulls: st.tuples(st.integers(0, pulls), st.just(pulls)))


def test_near_ties_are_decided_rightly_and_tallied():
    settled = TALLY.settled
    assert [best_arm(s, n, t) for s, n, t, _ in NEAR_TIES] == [best for *_, best in NEAR_TIES]
    assert TALLY.settled - settled == len(NEAR_TIES) == 240
    assert TALLY.narrowest < 1e-17


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(counts, min_size=1, max_size=10), st.integers(2, 10**9))
def test_it_is_the_first_arm_of_greatest_index(arms, t):
    successes, pulls = zip(*arms, strict=True)
    assert best_arm(successes, pulls, t) == choice("mkl-ucb", successes, pulls, t)


@pytest.mark.parametrize(
    ("successes", "pulls", "t"),
    [([1, 3, 3], [9, 7, 7], 30), ([99, 1, 50], [100, 1, 50], 200), ([1, 5, 1], [3, 10, 2], 1)],
    ids=["equal counts", "no failures", "equal means in round 1"],
)
def test_a_true_tie_goes_to_the_first_arm_and_is_tallied(successes, pulls, t):
    ties = TALLY.ties
    assert best_arm(successes, pulls, t) == 1
    assert TALLY.ties == ties + 1


def test_the_first_arm_never_pulled_comes_first_in_any_round():
    assert [best_arm([5, 0, 0], [5, 0, 0], t) for t in (1, 3, 1000)] == [1, 1, 1]


def test_indices_that_round_to_one_are_still_told_apart():
    assert best_arm([10**9 - 2, 10**9 - 1], [10**9 - 1, 10**9], 10**9) == 1
    assert best_arm([10**15 - 2, 10**15 - 1], [10**15 - 1, 10**15], 10**15) == 1


def test_counts_may_be_arrays_of_any_number_type():
    for dtype in (np.uint8, np.int64, np.float32, np.float64):
        assert best_arm(np.array([20, 200], dtype), np.array([250, 250], dtype), np.int64(501)) == 1


@pytest.mark.parametrize(
    ("successes", "pulls", "t", "message"),
    [
        ([], [], 1, "1 or more arms"),
        ([1], [1, 2], 5, "not 1 and 2"),
        ([0, 3], [1, 2], 5, "arm 1 has 3 successes in 2 pulls"),
        ([-1], [2], 5, "arm 0 has -1 successes"),
        ([0], [2**60], 5, "arm 0 has"),
        ([0.5], [2], 5, "successes must be a flat sequence of whole numbers"),
        ([1], [math.inf], 5, "pulls must be a flat sequence"),
        (np.ones((2, 2), int), np.ones((2, 2), int), 5, "successes must be a flat sequence"),
        (3, 4, 5, "successes must be a flat sequence"),
        ([1], [2], 0, "rounds count from 1"),
        ([1], [2], 2.5, "t must be a whole number"),
        ([1], [2], math.nan, "t must be a whole number"),
    ],
)
def test_bad_input_is_explained(successes, pulls, t, message):
    with pytest.raises(ValueError, match=message):
        best_arm(successes, pulls, t)
