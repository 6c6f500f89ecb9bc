"""The information check passes the real coordinator's frames, and catches each way of altering them."""

from copy import deepcopy

import msgpack
import numpy as np
import pytest

from coordinator import rewards
from coordinator.engine import Engine
from mpb_dist import Play, Policy, Script
from mpb_dist.audit.information import check_information
from mpb_dist.core import limits
from mpb_dist.core.games import table
from mpb_dist.core.rewards import from_record
from mpb_dist.core.rewards.gaussian import Gaussian
from players.adapters.planner import Moves, Planner
from tests.audit.recorded import record, save
from tests.harness import collision_game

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
    assert check_information("label", order, save(frames, tmp_path / "f"), transcript)[:2] == (
        2 * 2 * 32,
        None,
    )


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


class AnswersAllAtOnce(Engine):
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


GAUSSIAN = {"family": "gaussian", "sd": 0.5}


class Floored(Planner):
    """Holds an action until its rewards sag."""

    def plan(self, runs):
        rounds = np.minimum(300, self.seating.horizon - self.played[runs])
        return Moves(rounds, self.played[runs] % 2, floors=np.tile([-1.5, 0.5], (len(runs), 1)))

    def observe(self, seen):
        pass


@pytest.mark.parametrize(
    ("problem", "family", "means"),
    [
        ("A", None, {"uniform": [0.2, 0.7]}),
        ("A", GAUSSIAN, {"shuffle": [-2, 0.4, 0.5, 1e100]}),
        ("B", {"family": "gaussian", "sd": 0}, [-30, 0, 0.5, 11]),
        ("C", {"family": "exponential"}, {"uniform": [1e-100, 1]}),
        ("B", {"family": "pareto", "shape": 1.01}, [1e-100, 0.5, 3, 1e100]),
        ("C", {"family": "poisson"}, [0, 0.5, 15.9, 16]),
        ("A", {"family": "poisson"}, {"shuffle": [990, 1e6, 1e28, 1e100]}),
    ],
)
def test_honest_games_of_every_family_pass(tmp_path, problem, family, means):
    game = {**GAME, "problem": problem, "rewards": family, "means": means}
    assert checked(record(tmp_path, Wanders, **game), tmp_path) is None
    assert checked(record(tmp_path, Floored, **{**game, "horizon": 301}), tmp_path) is None


@pytest.mark.parametrize(
    ("turn", "change", "fault"),
    [
        (0, lambda record: {**record, "best_arm": 2}, "other `rewards`"),
        (5, lambda paid: bytes([paid[0] ^ 1]) + paid[1:], "not this player's own"),
        (5, lambda paid: paid + bytes(8), "one reward for each round"),
    ],
)
def test_an_altered_frame_of_floats_is_caught(tmp_path, turn, change, fault):
    game = record(tmp_path, Wanders, problem="C", rewards=GAUSSIAN, **GAME)
    fields = told(game[1], 1)[turn]
    fields["rewards"] = change(fields["rewards"])
    assert fault in checked(game, tmp_path).message


def test_a_message_in_the_last_bit_of_a_reward_is_caught_though_the_transcript_agrees(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Gaussian, "pay", lambda _, noise, means: np.nextafter(noise + means, 9))
        game = record(tmp_path, Wanders, problem="A", rewards=GAUSSIAN, **GAME)
    assert "not this player's own" in checked(game, tmp_path).message


@pytest.mark.parametrize("family", [GAUSSIAN, *({"family": name} for name in ("poisson", "exponential"))])
def test_a_family_that_pays_wrongly_is_caught_though_the_audit_imports_it(tmp_path, monkeypatch, family):
    kind = type(from_record(family))
    honest = kind.pay
    monkeypatch.setattr(kind, "pay", lambda *arguments: honest(*arguments) + 1e-6)
    finding = checked(record(tmp_path, Wanders, problem="A", rewards=family, **GAME), tmp_path)
    assert (finding.run, finding.round) == (4, 1)


@pytest.mark.parametrize("means", [{"uniform": [0, 1]}, {"shuffle": [0.1, 0.2, 0.8, 0.9]}])
def test_rewards_from_another_runs_means_are_caught(tmp_path, monkeypatch, means):
    honest = table.run_means
    monkeypatch.setattr(table, "run_means", lambda *game: honest(*game)[::-1])
    game = record(tmp_path, Wanders, problem="A", rewards=GAUSSIAN, **{**GAME, "means": means})
    assert "not this player's own" in checked(game, tmp_path).message


class IgnoresFloors(Engine):
    def advance(self, answers):
        return super().advance({p: plan.model_copy(update={"floors": None}) for p, plan in answers.items()})


class FloorsOnAnothersRewards(Engine):
    def _window(self, player):
        return super()._window(1 - player)


@pytest.mark.parametrize("rules", [IgnoresFloors, FloorsOnAnothersRewards])
@pytest.mark.parametrize("family", [None, GAUSSIAN])
def test_a_plan_that_ends_elsewhere_than_at_its_own_floor_is_caught(tmp_path, rules, family):
    game = record(tmp_path, Floored, rules=rules, problem="C", rewards=family, **{**GAME, "horizon": 200})
    assert "of a plan that stood for" in checked(game, tmp_path).message


def test_one_round_plans_are_followed_across_pages(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "PAGE_ROUNDS", 8)
    game = record(tmp_path, Wanders, problem="B", rewards=GAUSSIAN, **GAME)
    assert checked(game, tmp_path) is None
    told(game[1], 0)[18]["arms"] = b"\7\7"
    assert checked(game, tmp_path).round == 17


class Hops(Script):
    """Stays on an arm for a while, or until a collision if it can sense one."""

    def play(self):
        while True:
            arm = int(self.seat.rng.integers(self.seat.arms))
            yield Play(arm, rounds=5, until_collision="collision" in self.seat.senses)


def collisions(folder, policy=Wanders, **keys):
    game = collision_game(**{"players": 3, "arms": 4, "means": [0.9, 0.8, 0.5, 0.4], **keys})
    return record(folder, policy, game=game, horizon=30, runs=2, first_run=4)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"senses": [], "knows": [], "means": {"shuffle": [0.1, 0.5, 0.7, 0.9]}},
        {"senses": ["draw"], "knows": ["rank"], "means": {"uniform": [0, 1], "per_player": True}},
        {"senses": ["collision"], "rewards": GAUSSIAN, "means": [[0, 1, 2, 3], [3, 0, 1, 2], [0, 0, 0, 0]]},
        {"knows": ["players", "rank", "shared-seed"], "rewards": {"family": "poisson"}},
    ],
)
@pytest.mark.parametrize("policy", [Wanders, Hops])
def test_honest_collision_games_pass(tmp_path, policy, keys):
    assert checked(collisions(tmp_path, policy, **keys), tmp_path) is None


def flipped(key):
    return lambda fields: {key: bytes([fields[key][0] ^ 1]) + fields[key][1:]}


@pytest.mark.parametrize(
    ("senses", "turn", "change", "fault"),
    [
        ([], 0, lambda _: {"player": 1}, "the field 'player'"),
        ([], 0, lambda seat: {"shared_seeds": seat["private_seeds"]}, "the field 'shared_seeds'"),
        ([], 5, lambda _: {"collisions": b"\0\0"}, "the field 'collisions'"),
        (["collision"], 5, lambda _: {"draws": b"\0\0"}, "the field 'draws'"),
        (["collision"], 5, lambda _: {"collisions": b"\2\0"}, "one collision flag of 0 or 1"),
        (["collision"], 5, flipped("collisions"), "a collision flag that is not"),
        (["draw"], 5, flipped("draws"), "a draw that is not"),
        ([], 5, flipped("rewards"), "a reward that is not"),
        ([], 5, lambda _: {"shown": {}}, "the field 'shown'"),
    ],
)
def test_what_a_collision_game_withholds_may_not_be_told(tmp_path, senses, turn, change, fault):
    game = collisions(tmp_path, senses=senses)
    fields = told(game[1], 1)[turn]
    fields.update(change(fields))
    assert fault in checked(game, tmp_path).message


def test_a_reward_that_is_paid_in_a_collision_is_caught(tmp_path):
    game = collisions(tmp_path)
    for fields in told(game[1], 2)[2:]:
        fields["rewards"] = fields["draws"]
    assert "a reward that is not" in checked(game, tmp_path).message
