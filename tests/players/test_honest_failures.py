"""Thompson sampling and independent KL-UCB against plain transcriptions of their rules."""

from itertools import product

import numpy as np
import pytest

from mpb_dist.core import seeds
from players.algorithms.kl_ucb_independent import KlUcbIndependent
from players.algorithms.thompson import ThompsonPrivate, ThompsonShared
from tests.harness import play
from tests.plain_indices import choice

GAME = {"actions": [2, 3], "means": [0.2, 0.5, 0.1, 0.6, 0.3, 0.55], "horizon": 200, "runs": 2, "seed": 5}
JOINT_ACTIONS = list(product(range(2), range(3)))


def thompson_choices(seed, rewards):
    rng = np.random.default_rng(int.from_bytes(seed, "little"))
    history = [[] for _ in JOINT_ACTIONS]
    for reward in rewards:
        draws = [rng.beta(1 + seen.count(1), 1 + seen.count(0)) for seen in history]
        arm = draws.index(max(draws))
        history[arm].append(reward)
        yield arm


def independent_choices(played, rewards):
    successes, pulls = [0] * 6, [0] * 6
    for t, (arm, reward) in enumerate(zip(played, rewards, strict=True), start=1):
        yield pulls.index(0) if 0 in pulls else choice("mkl-ucb", successes, pulls, t)
        successes[arm] += reward
        pulls[arm] += 1


def assert_played(trajectory, choices):
    assert trajectory.expects.tolist() == choices
    mixed = [
        (JOINT_ACTIONS[first][0], JOINT_ACTIONS[second][1]) for first, second in zip(*choices, strict=True)
    ]
    assert [JOINT_ACTIONS[arm] for arm in trajectory.arms] == mixed


@pytest.mark.parametrize("shared", [True, False])
def test_thompson_follows_its_rule_and_only_shared_draws_keep_the_players_together(shared):
    played = play(ThompsonShared if shared else ThompsonPrivate, problem="A", **GAME)
    for run, trajectory in enumerate(played.trajectories):
        own = [seeds.shared_seed(5, run) if shared else seeds.private_seed(5, run, p) for p in range(2)]
        choices = [list(thompson_choices(seed, trajectory.rewards[0].tolist())) for seed in own]
        assert_played(trajectory, choices)
        assert (choices[0] == choices[1]) == shared


def test_independent_kl_ucb_follows_its_rule_and_its_players_disagree():
    for trajectory in play(KlUcbIndependent, problem="B", **GAME).trajectories:
        choices = [list(independent_choices(trajectory.arms, own)) for own in trajectory.rewards.tolist()]
        assert_played(trajectory, choices)
        assert choices[0] != choices[1]
