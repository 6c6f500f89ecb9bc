"""The information check passes the real coordinator's frames, and catches each way of altering them."""

from copy import deepcopy

import msgpack
import numpy as np
import pytest

from coordinator import rewards
from coordinator.game import Game
from mpb_dist import Policy
from mpb_dist.audit.information import check_information
from tests.audit.recorded import record, save

GAME = {
    "actions": [2, 2],
    "means": [0.5, 0.4, 0.6, 0.5],
    "horizon": 30,
    "runs": 2,
    "first_run": 4,
    "seed": 77,
}


class Wanders(Policy):
    def act(self, t):
        return int(self.seat.rng.integers(2))


@pytest.fixture(scope="module")
def games(tmp_path_factory):
    return {name: record(tmp_path_factory.mktemp(name), Wanders, problem=name, **GAME) for name in "ABC"}


def checked(game, tmp_path, frames=None):
    order, honest, transcript = game
    return check_information("label", order, save(frames or honest, tmp_path / "frames"), transcript)[1]


def told(frames, player):
    """The seat, and then the feedback of each turn."""
    return [fields for to, sender, fields in frames if (to, sender) == (player, "coordinator")]


@pytest.mark.parametrize("problem", "ABC")
def test_every_honest_frame_is_read_and_passes(games, problem, tmp_path):
    order, frames, transcript = games[problem]
    assert check_information("label", order, save(frames, tmp_path / "f"), transcript) == (2 * 2 * 32, None)


@pytest.mark.parametrize(
    ("problem", "turn", "changes", "fault"),
    [
        ("A", 0, {"seed": 77}, "the field 'seed'"),
        ("A", 0, {"options": {"means": GAME["means"]}}, "other `options`"),
        ("A", 0, {"algorithm": "/home/me/study/mine.py:Mine"}, "other `algorithm`"),
        ("A", 0, {"shared_seeds": [(77).to_bytes(16, "little")] * 2}, "other `shared_seeds`"),
        ("B", 0, {"player": True}, "no `player` of the right type"),
        ("A", 5, {"arms": b"\0\1"}, "the field 'arms'"),
        ("C", 5, {"type": "feedback_b", "arms": b"\0\1"}, "the field 'arms'"),
        ("B", 5, {"mean": 0.5}, "the field 'mean'"),
        ("C", 5, {"turn": 6}, "in the place of turn 5"),
        ("C", 5, {"rewards": b"\0\3"}, "one reward of 0 or 1"),
        ("C", 5, {"rewards": b"\0\1\1\0"}, "one reward of 0 or 1"),
        ("B", 5, {"arms": b"\0\1\2"}, "one joint arm for each round"),
        ("A", 5, {"runs": b"\1\0\0\0\0\0\0\0"}, "ascending order"),
        ("A", 5, {"runs": b"", "rounds": b"", "rewards": b""}, "one or more"),
        ("A", 5, {"runs": b"\0\0\0\0\7\0\0\0"}, "no plan under way"),
        ("A", 1, {"rounds": b"\1\0\0\0\0\0\0\0", "rewards": b"\1"}, "before the first plan"),
    ],
)
def test_an_altered_frame_is_caught(games, tmp_path, problem, turn, changes, fault):
    frames = deepcopy(games[problem][1])
    told(frames, 1)[turn].update(changes)
    finding = checked(games[problem], tmp_path, frames)
    assert (finding.check, finding.algorithm, finding.player) == ("information", "label", 1)
    assert fault in finding.message


def test_another_players_private_seed_is_caught(games, tmp_path):
    frames = deepcopy(games["C"][1])
    told(frames, 1)[0]["private_seeds"] = told(frames, 0)[0]["private_seeds"]
    assert "other `private_seeds`" in checked(games["C"], tmp_path, frames).message


@pytest.mark.parametrize("problem", "BC")
def test_another_players_rewards_are_caught_in_the_first_round_that_differs(games, problem, tmp_path):
    frames = deepcopy(games[problem][1])
    pairs = list(zip(told(frames, 0)[2:], told(frames, 1)[2:], strict=True))
    t, run = min(
        (t, r) for t, (a, b) in enumerate(pairs, 1) for r in (0, 1) if a["rewards"][r] != b["rewards"][r]
    )
    for theirs, own in pairs:
        own["rewards"] = theirs["rewards"]
    finding = checked(games[problem], tmp_path, frames)
    assert (finding.player, finding.run, finding.round) == (1, 4 + run, t)


def test_a_joint_arm_that_was_not_played_is_caught(games, tmp_path):
    frames = deepcopy(games["B"][1])
    feedback = told(frames, 0)[8]
    feedback["arms"] = bytes([feedback["arms"][0], feedback["arms"][1] ^ 1])
    finding = checked(games["B"], tmp_path, frames)
    assert (finding.player, finding.run, finding.round) == (0, 5, 7)


def test_a_message_hidden_under_a_repeated_key_is_caught(games, tmp_path):
    frames = deepcopy(games["A"][1])
    pairs = [("rewards", b"the best arm is 2"), *frames[8][2].items()]
    frames[8][2] = msgpack.Packer().pack_map_pairs(pairs)
    assert "shortest form" in checked(games["A"], tmp_path, frames).message


def test_a_recording_that_stops_early_does_not_pass(games, tmp_path):
    finding = checked(games["A"], tmp_path, games["A"][1][:-2])
    assert (finding.player, finding.round) == (1, 30)


def test_a_shared_reward_in_problem_c_is_caught_though_the_transcript_agrees(tmp_path, monkeypatch):
    draws = rewards.Draws
    monkeypatch.setattr(rewards, "Draws", lambda family, seed, run, stream: draws(family, seed, run, 0))
    finding = checked(record(tmp_path, Wanders, problem="C", **GAME), tmp_path)
    assert finding.player == 1
    assert "not this player's own" in finding.message


class AnswersAllAtOnce(Game):
    """Ends every plan with the shortest, and so broadcasts its length."""

    def advance(self, answers):
        lengths = np.min([np.frombuffer(plan.rounds, "<i4") for plan in answers.values()], axis=0).tobytes()
        return super().advance(
            {p: plan.model_copy(update={"rounds": lengths}) for p, plan in answers.items()}
        )


def test_feedback_timed_by_another_players_plan_is_caught(tmp_path):
    game = {"problem": "B", "actions": [2, 2], "means": [0.1, 0.3, 0.9, 0.5], "horizon": 2000}
    assert checked(record(tmp_path, "mkl-ucb-intervals", **game), tmp_path) is None
    finding = checked(record(tmp_path, "mkl-ucb-intervals", rules=AnswersAllAtOnce, **game), tmp_path)
    assert "another's plan" in finding.message
