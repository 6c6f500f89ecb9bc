"""A `Script` plays and sees what a plain loop over its rounds gives."""

import math
import random

import numpy as np
import pytest

from mpb_dist import Play, Policy, Script, Seat
from mpb_dist.core.moves import PolicyError
from tests.harness import play

GAME = {"actions": (2, 3), "means": [0.1, 0.3, 0.5, 0.6, 0.7, 0.9]}


def wandering(seen_by):
    """Plays of every form, chosen by what it has seen. It notes each with what came of it."""

    class Wandering(Script):
        def play(self):
            seat = self.seat
            log = seen_by[seat.player, int(seat.shared_rng.integers(2**60))] = []
            total = 0
            while True:
                pick = random.Random(f"{len(log)} {total!r} {seat.player if len(log) % 5 == 0 else ''}")
                pool = [*seat.joint_actions, *range(seat.actions[seat.player])]
                moves = pick.choices(pool, k=pick.choice([1, 1, 2, 7]))
                rounds, each = pick.choice([None, 0, 1, 5, 40, 900, 3000]), pick.choice([1, 1, 3, 150])
                seen = yield Play(moves if len(moves) > 1 else moves[0], rounds, each=each)
                log.append((moves, rounds, each, seen))
                total = seen.total

    return Wandering


@pytest.mark.parametrize("problem", "ABC")
@pytest.mark.parametrize("rewards", [None, {"family": "gaussian", "sd": 3.0}])
def test_each_play_lasts_and_sums_as_a_plain_loop_says(problem, rewards):
    logs, horizon = {}, 1500 if problem == "B" else 9000
    played = play(wandering(logs), problem=problem, horizon=horizon, runs=2, rewards=rewards, **GAME)
    runs = list(dict.fromkeys(run for _, run in logs))
    for (player, run), log in logs.items():
        trajectory, t = played.trajectories[runs.index(run)], 0
        joint_actions = [divmod(arm, 3) for arm in trajectory.arms.tolist()]
        own = trajectory.rewards[player].tolist()
        for moves, rounds, each, seen in log:
            totals, counts, total, last = [0] * len(moves), [0] * len(moves), 0, (None, None)
            for step in range(min(len(moves) * each if rounds is None else rounds, horizon - t)):
                place = step // each % len(moves)
                stated = isinstance(moves[place], tuple)
                assert joint_actions[t][player] == (moves[place][player] if stated else moves[place])
                assert (trajectory.expects[player, t] >= 0) == stated
                totals[place] += own[t]
                counts[place] += 1
                total += own[t]
                last = own[t], joint_actions[t] if problem == "B" else None
                t += 1
                if problem == "B" and stated and last[1] != moves[place]:
                    break
            assert (seen.totals, seen.counts, seen.total, seen.rounds) == (totals, counts, total, sum(counts))
            assert (seen.last_reward, seen.joint_action) == last
            assert {type(seen.total), *map(type, seen.totals)} == {float if rewards else int}
        assert t == horizon


@pytest.mark.parametrize("problem", "ABC")
def test_its_own_act_and_observe_play_the_same_game(problem):
    script = wandering({})

    class RoundByRound(script):
        def act(self, t):
            return super().act(t)

    fast, plain = (play(kind, problem=problem, horizon=1200, **GAME) for kind in (script, RoundByRound))
    assert fast.digests == plain.digests
    assert fast.exchanges < plain.exchanges


def scripted(body):
    return type("Mine", (Script,), {"play": body})


@pytest.mark.parametrize(
    ("moves", "actions"),
    [
        (lambda seat: seat.joint_actions, [0, 1, 2, 3, 4, 5]),
        (lambda seat: range(2), [0, 4]),
        (lambda seat: np.array([[1, 0], [0, 2]]), [3, 2]),
        (lambda seat: [[1, 0], np.array([0, 2])], [3, 2]),
        (lambda seat: np.int64(1), [4]),
        (lambda seat: tuple(np.array([1, 2])), [5]),
    ],
)
def test_moves_may_come_in_any_collection(moves, actions):
    def body(self):
        yield Play(moves(self.seat), rounds=math.inf)

    [trajectory] = play(scripted(body), problem="C", horizon=12, **GAME).trajectories
    assert trajectory.arms.tolist() == actions * (12 // len(actions))


def test_a_signal_states_the_joint_action_that_it_departs_from():
    def body(self):
        while True:
            yield Play((0, 0), rounds=9, signal=2 if self.seat.player else None)

    [trajectory] = play(scripted(body), problem="B", horizon=3, **GAME).trajectories
    assert (trajectory.arms.tolist(), trajectory.expects.tolist()) == ([2] * 3, [[0] * 3] * 2)


def ends_early(self):
    yield Play(0, rounds=1e1)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (ends_early, "ended after 10 of 20 rounds"),
        (lambda self: Play(0), "must be a generator"),
        (lambda self: (yield (0, 1)), r"yielded \(0, 1\). Write `yield Play"),
        (lambda self: (yield Play([])), "empty"),
        (lambda self: (yield Play(0, signal=1)), "departs from one joint action"),
        (lambda self: (yield Play(0, rounds=2.5)), "whole number of 0 or more, not 2.5"),
        (lambda self: (yield Play(0, rounds=-1)), "whole number of 0 or more"),
        (lambda self: (yield Play(np.array([0, 1]))), r"tuple\(array\) for one joint action"),
        (lambda self: (yield Play([0, (0, 3)])), r"illegal action \(0, 3\)"),
        (lambda self: (yield Play([0, {}])), "illegal action {}"),
    ],
)
def test_a_slip_is_named(body, words):
    with pytest.raises(PolicyError) as raised:
        play(scripted(body), problem="A", horizon=20, **GAME)
    with pytest.raises(Exception, match=words):
        raise raised.value.__cause__ or raised.value


def test_a_play_that_the_horizon_cut_short_cannot_break_the_game():
    def body(self):
        seen = yield Play(self.seat.joint_actions)
        yield Play(0, rounds=1 // seen.counts[-1] // 0)

    assert play(scripted(body), problem="A", horizon=3, **GAME).trajectories[0].arms.tolist() == [0, 1, 2]
    with pytest.raises(PolicyError):
        play(scripted(body), problem="A", horizon=6, **GAME)


def test_a_seat_of_seven_arguments_lists_its_joint_actions():
    seat = Policy(Seat(0, (2, 1, 2), "A", 9, {}, None, None)).seat
    assert list(seat.joint_actions) == [(0, 0, 0), (0, 0, 1), (1, 0, 0), (1, 0, 1)]
    assert seat.rewards.family == "bernoulli"
