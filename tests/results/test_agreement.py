"""Agreement, against a round-by-round reading of the same pages."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from mpb_dist.core.arms import JointArms
from mpb_dist.core.transcript import Trajectory
from mpb_dist.results.agreement import agreement

ARMS = JointArms([2, 2, 1])
ROUNDS = st.lists(st.tuples(st.integers(0, 3), st.tuples(*[st.integers(-1, 3)] * 3)), min_size=1, max_size=25)


def pages_of(rounds, size):
    for start in range(0, len(rounds), size):
        played, expects = zip(*rounds[start : start + size], strict=True)
        stated = (np.array(expects).T + 1).astype(ARMS.dtype)
        yield Trajectory(start + 1, np.array(played, ARMS.dtype), np.zeros_like(stated), stated)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(ROUNDS, st.integers(1, 9), st.integers(0, 6))
def test_it_counts_and_lists_what_a_plain_reading_does(rounds, page_rounds, most):
    found = agreement(pages_of(rounds, page_rounds), ARMS, most)
    spoken = {t: set(expects) - {-1} for t, (_, expects) in enumerate(rounds, start=1)}
    split = [t for t, (played, _) in enumerate(rounds, start=1) if spoken[t] - {played}]
    assert found.stated_rounds == sum(map(bool, spoken.values()))
    assert found.split_rounds == len(split)
    assert found.unanimous_rounds == sum(len(spoken[t]) == 1 for t in split)
    assert [listed.round for listed in found.splits] == split[:most]
    for listed in found.splits:
        later = [t for t in spoken if t > listed.round and listed.expected in spoken[t]]
        assert (listed.played, listed.expects) == rounds[listed.round - 1]
        assert listed.unanimous == (len(spoken[listed.round]) == 1)
        assert found.dropped(listed) == (not later)
        assert found.expected_again.get(listed.round) == min(later, default=None)


def test_the_deviators_are_those_who_left_the_commonest_wrong_expectation():
    rounds = [(0, (0, 0, 0)), (3, (0, 2, 2)), (3, (0, 0, -1)), (1, (1, 3, 0))]
    splits = agreement(pages_of(rounds, 3), ARMS, 9).splits
    assert [(split.expected, split.deviators) for split in splits] == [(2, (1,)), (0, (0, 1)), (3, (0,))]
