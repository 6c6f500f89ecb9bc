"""The replay's reasoning, with the player in memory."""

import random

import pytest

from mpb_dist import Policy
from mpb_dist.audit.information import check_information
from mpb_dist.audit.recording import RecordedPart
from mpb_dist.audit.replay import replay
from mpb_dist.core.arms import JointArms
from mpb_dist.core.limits import PAGE_ROUNDS
from players.fast.index_leaders import TABLE_LEAST_RUNS
from players.loading import catalogue
from tests.audit.recorded import InMemory, record, save
from tests.harness import collision_game

MEANS = [0.1, 0.4, 0.8, 0.5, 0.3, 0.2]
BUILT_IN = [(found["name"], problem) for found in catalogue() for problem in found["problems"]]
COLLISION = [name for name, problem in BUILT_IN if problem == "collision"]
BUILT_IN = [(name, problem) for name, problem in BUILT_IN if problem != "collision"]


def alone(algorithm, order, transcript, player, run):
    seat = order.model_copy(update={"first_run": run, "runs": 1}).seat(player)
    return seat, replay(
        InMemory(algorithm), seat, [RecordedPart(order.game, player, transcript.pages(run))], seat.horizon
    )


def assert_passes(folder, algorithm, **game):
    order, frames, transcript = record(folder, algorithm, **game)
    assert check_information("label", order, save(frames, folder / "frames"), transcript)[1] is None
    for player in range(order.game.players):
        assert alone(algorithm, order, transcript, player, order.runs - 1)[1].repeated


@pytest.mark.parametrize(("name", "problem"), BUILT_IN)
@pytest.mark.system
def test_no_built_in_algorithm_raises_a_false_alarm_in_a_batch_or_across_pages(name, problem, tmp_path):
    plans = not any(word in name for word in ("thompson", "independent", "exp3"))
    game = {"horizon": PAGE_ROUNDS + 500, "runs": 2} if plans else {"horizon": 100, "runs": 2}
    assert_passes(tmp_path, name, problem=problem, actions=[2, 3, 1], means=MEANS, **game)


@pytest.mark.parametrize("name", COLLISION)
def test_no_collision_rule_raises_a_false_alarm_though_it_signals(name, tmp_path):
    game = collision_game(players=3, arms=4, means=MEANS[:4])
    assert_passes(tmp_path, name, game=game, horizon=300, runs=2)


def test_a_large_batch_whose_plans_are_cut_otherwise_raises_no_false_alarm(tmp_path):
    assert_passes(
        tmp_path, "mkl-ucb", problem="A", actions=[2, 3], means=MEANS, horizon=999, runs=TABLE_LEAST_RUNS
    )


def test_joint_arms_wider_than_a_byte_raise_no_false_alarm(tmp_path):
    means = [arm / 300 for arm in range(300)]
    assert_passes(tmp_path, "mkl-dsee", problem="B", actions=[20, 15], means=means, horizon=1501)


def test_a_randomised_policy_that_signals_with_its_actions_raises_no_false_alarm(tmp_path):
    class Signals(Policy):
        arm = reward = 0

        def act(self, t):
            if self.reward and self.seat.rng.random() < 0.2:
                return 1 - self.arm
            return (self.arm, self.arm)

        def observe(self, t, reward, joint_action):
            self.reward = reward
            if joint_action != (self.arm, self.arm):
                self.arm = int(self.seat.shared_rng.integers(2))

    assert_passes(tmp_path, Signals, problem="B", actions=[2, 2], means=[0.5] * 4, horizon=200, runs=2)


def examined(policy, tmp_path, before_each_replay):
    order, _, transcript = record(tmp_path, policy, problem="C", actions=[2, 3], means=MEANS, horizon=60)

    def once():
        before_each_replay()
        return alone(policy, order, transcript, 0, 0)

    first, second = once()[1], once()[1]
    return first, first.agrees_with(second)


def test_outside_randomness_is_told_even_when_both_replays_depart_in_the_same_round(tmp_path):
    class Tosses(Policy):
        opening, coin = 0, random.Random(1)

        def act(self, t):
            return Tosses.opening if t == 1 else Tosses.coin.randrange(2)

    first, same_again = examined(Tosses, tmp_path, lambda: setattr(Tosses, "opening", 1))
    assert (first.round, same_again) == (1, False)


def test_a_player_that_acts_the_same_but_expects_otherwise_is_caught(tmp_path):
    class Overhears(Policy):
        overheard = 2

        def act(self, t):
            return (0, Overhears.overheard if t == 60 else 0)

    first, same_again = examined(Overhears, tmp_path, lambda: setattr(Overhears, "overheard", 1))
    assert (first.round, same_again) == (60, True)
    described = first.describe(0, 0, JointArms([2, 3]))
    assert "expected (0, 1) in round 60 of run 0; in the game it expected (0, 2)" in described
