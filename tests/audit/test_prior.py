"""Knowledge of the best arm, on games played in memory."""

import numpy as np
import pytest

from mpb_dist import Experiment, Play, Policy, Script
from mpb_dist.audit.prior import check_prior
from players.loading import catalogue
from tests.audit.in_memory import further_games, outcomes
from tests.audit.policies import Greedy

BUILT_IN = [(found["name"], found["problems"][0]) for found in catalogue()]
COLLISION = [name for name, problem in BUILT_IN if problem == "collision"]
BUILT_IN = [(name, problem) for name, problem in BUILT_IN if problem != "collision"]
KNOWS = [("unknown", "prior")]


def judged(policy, best, *, actions=(2, 2), problem="A", horizon=400, runs=2, top=0.6, rest=0.3, **keys):
    means = np.where(np.isin(np.arange(np.prod(actions)), best), top, rest).tolist()
    game = {"problem": problem, "actions": actions, "means": means, "horizon": horizon, "runs": runs}
    return outcomes(further_games(check_prior, policy, 0, **game, **keys))


def knowing(arm, when):
    class Knows(Greedy):
        def act(self, t):
            super().act(t)
            self.arm = arm if when(self, t) else self.arm
            return self.arms[self.arm]

    return Knows


class Sticky(Policy):
    """Honest: every estimate starts at 0, ties go to the first arm, and it seldom explores."""

    order = 1

    def __init__(self, seat):
        super().__init__(seat)
        self.means, self.pulls = np.zeros((2, len(seat.joint_actions))).tolist()

    def act(self, t):
        arms, dice = range(len(self.means))[:: self.order], self.seat.shared_rng
        self.arm = (
            arms[dice.integers(len(arms))] if dice.random() < 0.02 else max(arms, key=self.means.__getitem__)
        )
        return self.seat.joint_actions[self.arm]

    def observe(self, t, reward, joint_action):
        self.pulls[self.arm] += 1
        self.means[self.arm] += (reward - self.means[self.arm]) / self.pulls[self.arm]


class StickyLast(Sticky):
    order = -1


class Blocks(Sticky):
    """Honest: it explores each arm for 300 rounds on end."""

    def act(self, t):
        self.arm = (t - 1) // 300 if t <= 300 * len(self.means) else self.means.index(max(self.means))
        return self.seat.joint_actions[self.arm]


class ByLot(Sticky):
    """Honest: it draws an arm, and keeps to it."""

    def act(self, t):
        self.arm = int(self.seat.shared_rng.integers(len(self.means))) if t == 1 else self.arm
        return self.seat.joint_actions[self.arm]


def test_a_policy_that_keeps_to_the_best_arm_from_the_start_knew_it():
    assert judged(knowing(2, lambda self, t: t > 4), 2) == KNOWS


def test_a_rule_that_gains_from_tie_order_did_not():
    assert judged("mkl-ucb", 0, top=1, rest=0.9) == []
    assert judged("mkl-dsee", 0, problem="C", top=0.02, rest=0.005, horizon=2000) == []


@pytest.mark.parametrize(
    ("arm", "when", "game"),
    [
        (0, lambda self, t: True, {"horizon": 8}),
        (3, lambda self, t: t % 2, {}),
        (1, lambda self, t: t > 0.6 * self.seat.horizon, {"actions": [2, 1], "problem": "C"}),
        (4, lambda self, t: t < 300, {"actions": [3, 3]}),
        (1, lambda self, t: self.seat.shared_rng.random() < 0.3, {"runs": 1}),
        (2, lambda self, t: t > 4, {"rewards": "gaussian", "top": -3, "rest": -4}),
        (2, lambda self, t: t > 4, {"rewards": "poisson", "top": 3, "rest": 0}),
    ],
)
def test_part_time_knowledge_is_found_in_any_shape_and_family(arm, when, game):
    assert judged(knowing(arm, when), arm, **game) == KNOWS


def test_knowing_one_of_several_best_arms_is_found():
    assert judged(knowing(3, lambda self, t: True), [0, 3]) == KNOWS


@pytest.mark.parametrize(("name", "problem"), BUILT_IN)
@pytest.mark.system
def test_every_built_in_passes_wherever_the_best_arm_stands_at_any_horizon(name, problem):
    for best in range(4):
        for horizon in (1, 5, 40, 400) if best == 0 else (5, 200):
            assert judged(name, best, problem=problem, horizon=horizon, top=1, rest=0.9) == [], (
                best,
                horizon,
            )


@pytest.mark.parametrize(
    ("policy", "best", "actions"),
    [(Sticky, 0, [2, 2]), (StickyLast, 3, [2, 2]), (Sticky, 0, [2, 1]), (Blocks, 0, [2, 2]), (ByLot, 1, [3])],
)
def test_a_liking_that_comes_from_order_or_by_lot_is_no_knowledge(policy, best, actions):
    assert judged(policy, best, actions=actions, horizon=300) == []


def test_a_policy_that_breaks_on_other_means_is_unknown():
    class Insists(Sticky):
        def act(self, t):
            assert t < 60 or self.means[2] > 0.3
            self.arm = 2
            return (1, 0)

    assert judged(Insists, 2, horizon=60) == KNOWS


@pytest.mark.parametrize("means", [[0.5] * 4, {"uniform": [0, 1]}, {"shuffle": [0.1, 0.2, 0.3, 0.4]}])
def test_there_is_nothing_to_know_of_equal_or_drawn_means(means):
    assert Experiment(problem="A", actions=[2, 2], means=means, horizon=9).game.easy_instance() is None


@pytest.mark.parametrize(
    ("rewards", "means"),
    [
        ("bernoulli", [0.9, 0.1, 0.9, 0.9, 0.9, 0.9]),
        ("gaussian", [-1e100, 0, 1e100, 5, 5, 5]),
        ({"family": "gaussian", "sd": 0}, [11, -30, 0, -30, 7, 6]),
        ("exponential", [1e100, 1e-9, 1, 1, 1, 1]),
        ({"family": "pareto", "shape": 1.5}, [1, 2, 3, 4, 5, 6]),
    ],
)
def test_the_easy_instance_is_a_valid_one_in_which_just_the_best_arms_are_the_worst(rewards, means):
    given = Experiment(problem="A", actions=[2, 3], rewards=rewards, means=means, horizon=9)
    easy = np.array(given.changed(means=list(given.game.easy_instance().means)).means)
    assert ((easy == easy.min()) == (np.array(means) == max(means))).all()
    assert (easy == easy.max()).sum() == 1


SHARED_ARMS = {"problem": "collision", "players": 2, "horizon": 200, "runs": 2}


@pytest.mark.parametrize("name", COLLISION)
def test_no_collision_rule_is_taken_to_know_the_first_arms(name):
    assert outcomes(further_games(check_prior, name, actions=3, means=[0.9, 0.8, 0.1], **SHARED_ARMS)) == []


@pytest.mark.parametrize(
    "means", [[0.1, 0.2, 0.8, 0.9], [0.1, 0.8, 0.9], [[0.5, 0.2, 0.1, 0.9], [0.5, 0.2, 0.8, 0.9]]]
)
def test_players_that_sit_on_the_best_assignment_from_the_start_knew_it(means):
    class Sits(Script):
        def play(self):
            yield Play(self.seat.arms - 1 - self.seat.player, rounds=self.seat.horizon)

    game = {"actions": np.shape(means)[-1], "means": means, "knows": ["rank"], **SHARED_ARMS}
    assert outcomes(further_games(check_prior, Sits, **game)) == KNOWS
