"""What each base class is told in a collision game, and what it is refused."""

import copy
import dataclasses

import numpy as np
import pytest

from mpb_dist import ArrayPolicy, IndexPolicy, InputError, Play, Policy, Script
from mpb_dist.core.declarations import declared_problems
from mpb_dist.core.limits import PAGE_ROUNDS
from mpb_dist.core.moves import PolicyError
from mpb_dist.core.script import Seen
from mpb_dist.core.seating import Seating
from players.algorithms.mkl_dsee import MklDsee
from players.algorithms.mkl_ucb import MklUcb
from players.algorithms.top_m import McTopM
from players.failures import failure_from
from tests.harness import collision_game, order_for, play

TABLE = {"problem": "C", "actions": [2], "means": [0.1, 0.2], "horizon": 1}
EVERYTHING = ["players", "rank", "shared-seed"]


def game(**keys):
    return collision_game(players=2, arms=3, means=[0.3, 0.6, 0.9], **keys)


def failure(rule, **keys):
    with pytest.raises(PolicyError) as raised:
        play(rule, game=game(**keys), horizon=3, runs=2)
    return failure_from(raised.value).message


class Uniform(Policy):
    def act(self, t):
        return self.seat.rng.integers(self.seat.arms)


class Uniforms(ArrayPolicy):
    act = Uniform.act


@pytest.mark.parametrize("rewards", [None, {"family": "gaussian"}])
@pytest.mark.parametrize("base", [Uniform, Uniforms])
def test_observe_gets_the_collision_and_the_draw(base, rewards, monkeypatch):
    monkeypatch.setenv("MPB_DIST_SKIP_MIXING_CHECK", "1")
    told = []

    class Recorder(base):
        def observe(self, t, reward, shown):
            if self.seat.player == 1:
                assert np.asarray(shown.collided).dtype == bool
                assert np.asarray(shown.draw).dtype == np.asarray(reward).dtype
                told.extend(np.column_stack((reward, shown.collided, shown.draw)).tolist())

    runs = play(Recorder, game=game(rewards=rewards, knows=["rank"]), horizon=20, runs=2).trajectories
    assert told == [
        [run.rewards[1, t], run.collided[1, t], run.draws[1, t]] for t in range(20) for run in runs
    ]


@pytest.mark.parametrize("knows", [[], ["players"], ["rank"], ["shared-seed"], EVERYTHING])
@pytest.mark.parametrize("make", [lambda seating: seating.seat(0), Seating.array_seat])
def test_a_seat_holds_what_is_known_and_names_the_key_for_the_rest(make, knows):
    seat = copy.deepcopy(make(Seating(order_for(game=game(knows=knows), horizon=5).seat(1), {})))
    assert (seat.arms, seat.senses, seat.knows, seat.shown) == (3, ("collision", "draw"), tuple(knows), None)
    assert "horizon=5" in repr(seat) and not hasattr(seat, "other")
    for name, word, value in [
        ("player", "rank", 1),
        ("players", "players", 2),
        ("actions", "players", (3, 3)),
    ]:
        if word in knows:
            assert getattr(seat, name) == value
        else:
            with pytest.raises(AttributeError, match=f'seat.{name} is withheld.*"{word}" to `knows`'):
                getattr(seat, name)
    assert hasattr(seat, "shared_rng") == ("shared-seed" in knows)
    with pytest.raises(AttributeError, match=r"not listed in a collision game.*seat\.arms"):
        _ = seat.joint_actions


@pytest.mark.parametrize(
    ("senses", "name", "listed", "word"),
    [(["draw"], "collided", "collisions", "collision"), ([], "draw", "draws", "draw")],
)
def test_reading_what_is_not_sensed_names_the_key(senses, name, listed, word):
    def script(self):
        getattr((yield Play(0)), listed)

    rules = [type("Reads", (Script,), {"play": script})]
    for base in (Uniform, Uniforms):
        rules.append(type("Reads", (base,), {"observe": lambda self, t, reward, shown: getattr(shown, name)}))
    for rule in rules:
        assert f'Add "{word}" to `senses`' in failure(rule, senses=senses)


def test_a_play_until_a_collision_needs_that_sense():
    class Waits(Script):
        def play(self):
            yield Play(0, rounds=9, until_collision=True)

    assert '"collision" in `senses`' in failure(Waits, senses=["draw"])


@pytest.mark.parametrize("rewards", [None, {"family": "exponential"}])
def test_a_script_sees_in_long_plans_what_it_sees_a_round_at_a_time(rewards):
    log = []

    class Varied(Script):
        def play(self):
            rng = self.seat.rng
            seen = yield Play(self.seat.player, rounds=PAGE_ROUNDS - 100 if rewards is None else 0)
            while True:
                moves, each = (
                    rng.integers(3, size=rng.integers(1, 9)).tolist(),
                    int(rng.choice([1, 1, 3, 130])),
                )
                seen = yield Play(moves, rng.integers(1, 15), each=each, until_collision=rng.random() < 0.4)
                log.append((self.seat.player, seen, seen.collisions, seen.draws))

    class Stepwise(Varied):
        def act(self, t):
            return super().act(t)

    keys = {"game": game(rewards=rewards, knows=["rank"]), "horizon": 300 + PAGE_ROUNDS * (rewards is None)}
    fast = play(Varied, **keys)
    first = sorted(log, key=lambda entry: entry[0])
    log.clear()
    assert play(Stepwise, **keys).digests == fast.digests
    assert sorted(log, key=lambda entry: entry[0]) == first
    assert {sum(collisions) for _, _, collisions, _ in first} > {0, 1, 2}


@pytest.mark.parametrize("base", [Policy, ArrayPolicy])
def test_a_joint_action_needs_the_rank_and_the_players(base):
    class States(base):
        def act(self, t):
            return (2, 1) if base is Policy else np.tile([2, 1], (self.seat.runs, 1))

    (run,) = play(States, game=game(knows=EVERYTHING), horizon=1).trajectories
    assert run.actions.tolist() == [[2], [1]]
    assert '"rank" and "players" in `knows`' in failure(States)


@pytest.mark.parametrize(
    ("problems", "plays_c", "plays_collision"),
    [("collision", False, True), (("C", "collision"), True, True), ("ABC", True, False), (None, True, True)],
)
def test_problems_declares_the_games(problems, plays_c, plays_collision):
    declaring = type("Declares", (Uniform,), {"problems": problems} if problems else {})
    for keys, plays in ((TABLE, plays_c), ({"game": game(), "horizon": 1}, plays_collision)):
        if plays:
            assert play(type("Child", (declaring,), {}), **keys).exchanges
        else:
            with pytest.raises(InputError, match="Change `problem` or `algorithms`"):
                play(type("Child", (declaring,), {}), **keys)


def test_a_rule_for_another_game_is_refused_and_a_built_in_says_how_to_try_it():
    for rule in (IndexPolicy, MklUcb, MklDsee):
        with pytest.raises(InputError, match="a collision game does not give: it plays Problem A"):
            play(rule, game=game(), horizon=1)
    with pytest.raises(InputError, match=r"it plays collision games\. Change `problem` or `algorithms`\.$"):
        play(McTopM, **TABLE)
    with pytest.raises(InputError) as raised:
        play(MklUcb, **TABLE)
    advised = {}
    exec("if True:" + str(raised.value).partition("allows it:")[2], advised)
    assert play(advised["Mine"], **TABLE).exchanges


@pytest.mark.parametrize(
    ("declared", "problems"),
    [(("AC", "collision"), ("A", "C", "collision")), ("Collision", ("collision",)), (["B", "A"], ("A", "B"))],
)
def test_letters_and_the_word_collision_may_be_declared_together(declared, problems):
    assert declared_problems(type("Mine", (Policy,), {"problems": declared})) == problems


def test_what_a_script_has_seen_is_a_plain_dataclass_where_nothing_is_sensed():
    assert dataclasses.asdict(Seen([1], [2]))["counts"] == [2]
