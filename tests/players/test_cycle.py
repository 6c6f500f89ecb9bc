"""The rounds that elimination plans ahead are quiet under the worst rewards, and not needlessly few."""

import numpy as np
import pytest

from mpb_dist.core.bounds import KL, Hoeffding
from players.fast.cycle import judge

RUNS, ARMS, HORIZON = 300, 4, 1000


def could_deviate(bound, successes, pulls, ahead):
    """Per run: can `ahead` rounds, in which the candidate fails and the rest succeed, leave it beaten?"""
    candidate = np.arange(ARMS) == ahead[:, None] % ARMS
    more = ahead[:, None] // ARMS + (np.arange(ARMS) < ahead[:, None] % ARMS)
    counts = successes + more * ~candidate, pulls + more, 2 * np.log(HORIZON)
    return bound.lower(*counts)[0].max(axis=1) > bound.upper(*counts)[1][candidate]


@pytest.mark.parametrize("bound", [KL, Hoeffding(1.0), Hoeffding(0.5)])
def test_no_rewards_cause_a_deviation_within_the_quiet_rounds(bound):
    rng = np.random.default_rng(0)
    pulls = rng.choice([0, 1, 30, 300], (RUNS, 1)) + rng.integers(0, 3, (RUNS, ARMS))
    means = rng.uniform(-0.1, 1.1, (RUNS, 1)) + rng.uniform(-0.2, 0.2, (RUNS, ARMS))
    successes = rng.binomial(pulls, means.clip(0, 1))
    _, quiet = judge(bound, successes, pulls, np.full(RUNS, ARMS), np.full(RUNS, HORIZON))
    for ahead in range(quiet.max()):
        assert not could_deviate(bound, successes, pulls, np.full(RUNS, ahead))[ahead < quiet].any()
    twice_as_far = [could_deviate(bound, successes, pulls, 2 * quiet + place) for place in range(ARMS)]
    assert np.any(twice_as_far, axis=0)[pulls[:, 0] >= 300].mean() > 0.8
