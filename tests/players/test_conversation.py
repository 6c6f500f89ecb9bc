"""What the player program adds to an adapter: advice on slips, watched options, and older coordinators."""

import copy
import json
import os
import pickle

import msgpack
import numpy as np
import pytest

from mpb_dist import Policy
from mpb_dist.core.messages import FROM_PLAYER, PROTOCOL, FeedbackA, OpenHello, Stop, decode, encode
from mpb_dist.core.moves import PolicyError
from mpb_dist.core.watched_options import watch
from players.adapters import adapt
from players.adapters.planner import Moves, Planner
from players.conversation import converse
from players.failures import failure_from
from tests.harness import order_for, play

GAME = {"problem": "A", "actions": [2, 3], "means": [0.5] * 6, "horizon": 50}


def told(policy):
    with pytest.raises(PolicyError) as raised:
        play(policy, **GAME)
    return failure_from(raised.value).message


class NoSuper(Policy):
    def __init__(self, seat):
        self.pulls = 0

    def act(self, t):
        return self.seat.player


class NoSeat(NoSuper):
    def __init__(self):
        pass


class BareSuper(Policy):
    def __init__(self, seat):
        super().__init__()


class OwnMistake(NoSuper):
    def act(self, t):
        return self.puls


class OwnTypeError(Policy):
    def __init__(self, seat):
        len(5)


@pytest.mark.parametrize("policy", [NoSuper, NoSeat, BareSuper, OwnMistake, OwnTypeError])
def test_a_constructor_that_does_not_pass_on_its_seat_is_told_how_to(policy):
    assert told(policy).endswith("super().__init__(seat)") == (policy not in (OwnMistake, OwnTypeError))


def test_a_policy_with_no_use_for_its_seat_need_not_pass_it_on():
    assert play(type("Plain", (NoSuper,), {"act": lambda self, t: 1}), **GAME).trajectories[0].arms[0] == 4


@pytest.mark.parametrize("move", [5, np.int64(5), 6, -1])
def test_the_number_of_a_joint_arm_is_told_from_other_illegal_actions(move):
    message = told(type("Joint", (Policy,), {"act": lambda self, t: move}))
    assert f"illegal action {move}." in message
    assert ("self.seat.joint_actions[5], which is (1, 2)" in message) == (move == 5)


def in_a_child(options):
    if not (child := os.fork()):
        os._exit(options["a"])
    os.waitpid(child, 0)


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize(
    "read",
    [
        dict,
        list,
        json.dumps,
        pickle.dumps,
        copy.copy,
        in_a_child,
        lambda options: options.copy(),
        lambda options: {**options},
        lambda options: (lambda **_: None)(**options),
        lambda options: {"a": 0} | options,
        lambda options: options | {"c": 0},
        lambda options: {}.update(options),
        lambda options: options == {"a": 1},
        lambda options: "{a}{b}".format_map(options),
        str,
    ],
)
def test_no_way_to_read_options_leaves_a_false_notice(read):
    options = watch({"a": 1, "b": 2})
    read(copy.deepcopy(options))
    assert not options.unread


def test_reading_one_option_leaves_the_others_unread():
    options = watch(dict.fromkeys("abcde", 1))
    own = copy.deepcopy(options) or {}
    assert (own["a"], own.get("b", 0), "c" in own, own.pop("d"), own.get("f")) == (1, 1, True, 1, None)
    assert options.unread == {"e"}


def test_an_open_hello_is_one_of_version_1_to_a_coordinator_of_version_1():
    frame = encode(OpenHello(protocol=PROTOCOL))
    assert msgpack.unpackb(frame) == {"type": "hello", "protocol": 1}
    assert decode(frame, FROM_PLAYER) == OpenHello(protocol=3)
    assert decode(encode(OpenHello(protocol=2)), FROM_PLAYER) == OpenHello(protocol=2)


class Floored(Planner):
    def plan(self, runs):
        return Moves(np.full(3, 40), np.zeros(3, int), floors=np.array([[-2, 0.5], [1, 0], [-np.inf, 1]]))


@pytest.mark.parametrize(("version", "rounds"), [(1, [5, 1, 40]), (2, [40, 40, 40])])
def test_a_coordinator_of_version_1_gets_no_floor_but_a_plan_that_needs_none(version, rounds):
    seat = order_for(**GAME, runs=3).seat(0).model_copy(update={"protocol": version})
    opening = FeedbackA(turn=1, runs=np.arange(3, dtype="<i4").tobytes(), rounds=bytes(12), rewards=b"")
    frames, said = map(encode, (seat, opening, Stop())), []
    converse(said.append, frames.__next__, None, lambda seat, *_: adapt(seat, Floored), with_parent=False)
    plan = msgpack.unpackb(said[1])
    assert np.frombuffer(plan["rounds"], "<i4").tolist() == rounds
    assert plan.keys() - {"type", "turn", "rounds", "actions", "periods", "expects"} == (
        {"floors"} if version == 2 else set()
    )
