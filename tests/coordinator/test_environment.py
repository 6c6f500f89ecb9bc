"""A user's environment, played in memory."""

import math
import re

import numpy as np
import pytest

from coordinator.engine import Engine
from mpb_dist import Environment, GameError, Outcome, Play, Policy, Script
from mpb_dist.core import limits
from mpb_dist.core.games.environment import shown_again
from mpb_dist.core.messages import Plan, pack, too_old, unpack_shown
from mpb_dist.core.transcript import Transcript, writing
from players.loading import find
from tests.harness import collision_game, environment_game, order_for, play, table_game

MEANS = np.array([[0.2, 0.5], [0.8, 0.3]])
ROW = np.array([0.1, 0.9, 0.5])


class Table(Environment):
    """It fails unless it gets each round once, in order."""

    def start(self):
        self.t = 0

    def step(self, t, actions):
        self.t += 1
        assert t == self.t <= self.horizon
        if self.problem != "collision":
            return Outcome(means=MEANS[actions], regret=MEANS.max() - MEANS[actions])
        means = ROW[list(actions)]
        return Outcome(means=means, regret=1.4 - means.sum() * (actions[0] != actions[1]))


@pytest.mark.parametrize(
    ("problem", "name", "rewards", "horizon"),
    [
        ("A", "mkl-ucb", None, 700),
        ("A", "mucb", {"family": "gaussian"}, 150),
        ("A", "thompson", None, 60),
        ("B", "mkl-ucb-intervals", None, 900),
        ("B", "mkl-ucb-pooled", None, 400),
        ("C", "mkl-dsee", {"family": "poisson"}, limits.PAGE_ROUNDS + 50),
        ("collision", "mctopm", None, 60),
        ("collision", "dpe1", None, 200),
    ],
)
def test_a_table_written_as_an_environment_plays_the_tables_rounds(problem, name, rewards, horizon):
    if problem == "collision":
        table = collision_game(players=2, arms=3, means=ROW.tolist())
    else:
        table = table_game(problem=problem, actions=[2, 2], means=MEANS.ravel(), rewards=rewards)
    game = environment_game(Table, **table.public_record())
    due, found = (
        play(find(name, None), game=each, horizon=horizon, runs=3, seed=4) for each in (table, game)
    )
    assert found.digests == due.digests
    assert found.regret == pytest.approx(due.regret)


class Free(Environment):
    regret = 0

    def step(self, t, actions):
        return Outcome(means=0.5, regret=self.regret)


class Costly(Free):
    regret = 1


@pytest.mark.parametrize(("kind", "noticed"), [(Free, True), (Costly, False)])
def test_a_regret_that_overlooks_collisions_gets_a_notice(kind, noticed):
    game = environment_game(kind, **collision_game(players=2, arms=3, means=ROW.tolist()).public_record())
    bandit = (order := order_for(game=game, horizon=1)).bandit()
    order.seats(bandit)
    engine = Engine(order, bandit=bandit)
    zero, one = pack(np.zeros(1, int)), pack(np.ones(1, int))
    engine.advance({player: Plan(turn=1, rounds=one, actions=zero) for player in engine.opening()})
    assert any("every player collided" in each for each in engine.totals.header(0, []).notices) == noticed


class Counting(Environment):
    """Shows each player its own values, from one array that it goes on changing."""

    def start(self):
        self.x = np.zeros(self.options.get("size", 2))
        self.secret = int(self.rng.integers(1000))
        return {"secret": self.secret}

    def step(self, t, actions):
        self.x += 1
        shown = [{"x": self.x, "odd": t % 2 == 1}, {"n": self.secret + t}]
        return Outcome(rewards=[t % 2, actions[1]], regret=-1, shown=shown)


def test_each_player_is_shown_its_own_values():
    log = []

    class Watches(Policy):
        def act(self, t):
            return 1

        def observe(self, t, reward, shown):
            if self.seat.player:
                log.append((reward, shown.n - self.seat.shown.secret, hasattr(shown, "x")) == (1, t, False))
            else:
                log.append((reward, shown.x.tolist(), shown.odd) == (t % 2, [t, t], t % 2 == 1))

    played = play(Watches, game=environment_game(Counting, problem="C", actions=[2, 2]), horizon=5, runs=3)
    assert log == [True] * 30
    assert played.regret.tolist() == [-5] * 3


def test_a_long_plan_saves_exchanges_and_ends_once_it_has_been_shown_enough(tmp_path):
    game = environment_game(Counting, problem="C", actions=[2, 2], options={"size": 1000})
    order, told = order_for(game=game, horizon=20, runs=2, first_run=3), []
    with writing(tmp_path / "batch", "C") as writer:
        engine = Engine(order, writer.add, bandit := order.bandit())
        seat, left = order.seats(bandit)[0], [20, 20]
        feedback = engine.opening()
        while feedback:
            plans = {}
            for player, message in feedback.items():
                left[player] -= (rounds := int(np.frombuffer(message.rounds, "<i4")[0]))
                if rounds and not player:
                    told.append(unpack_shown(message.shown, 2 * rounds)["x"][rounds:, 0].tolist())
                plan = np.full(2 * (left[player] > 0), left[player])
                plans[player] = Plan(turn=message.turn, rounds=pack(plan), actions=pack(0 * plan))
            feedback = engine.advance(plans)
        writer.finish(engine.totals.header(0, []), engine.totals.curves)
    # Nine rounds of 8,001 bytes are the first to reach 65,536.
    assert told == [list(range(1, 10)), list(range(10, 19)), [19, 20]]
    assert "what the environment shows" in too_old(2, seat, 0)
    with Transcript(tmp_path / "batch") as stored:
        start, rounds = shown_again(game, 0, stored.header, 4, stored.pages(4), 0)
        assert unpack_shown(start, 1)["secret"][0] == unpack_shown(seat.shown, 2)["secret"][1]
        assert [unpack_shown(each, 1)["x"][0, 0] for each in rounds] == list(range(1, 21))
        with pytest.raises(GameError, match="does not repeat run 4"):
            list(shown_again(game, 1, stored.header, 4, stored.pages(4), 0)[1])


class Sums(Environment):
    def step(self, t, actions):
        return Outcome(rewards=float(sum(actions)), regret=0)


@pytest.mark.parametrize("base", [Policy, Script])
def test_problem_b_shows_the_actions_where_they_are_too_many_to_number(base):
    seen = set()

    class Own(base):
        def play(self):
            while True:
                seen.add(tuple((yield Play(100 * self.seat.player, rounds=2)).joint_action))

        if base is Policy:

            def act(self, t):
                return 100 * self.seat.player

            def observe(self, t, reward, joint_action):
                seen.add(tuple(joint_action))

    game = environment_game(Sums, problem="B", actions=[300] * 3, rewards={"family": "gaussian"})
    played = play(Own, game=game, horizon=6, runs=2)
    assert seen == {(0, 100, 200)}
    assert played.trajectories[1].rewards.tolist() == [[300] * 6] * 3
    assert "not checked" in game.notices(6)[0]


class Faulty(Environment):
    """In round 3 of its second run it returns what the option `fault` evaluates to."""

    started = 0

    def start(self):
        self.run, Faulty.started = Faulty.started % 2, Faulty.started + 1

    def step(self, t, actions):
        sound = {"means": 0.5, "regret": 0.0, "shown": {"x": [1.0, 2.0]}}
        fault = eval(self.options["fault"], {"nan": math.nan}) if (t, self.run) == (3, 1) else {}
        return Outcome(**sound | fault) if isinstance(fault, dict) else fault


class Holds(Script):
    def play(self):
        yield Play(0, rounds=9)


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [
        ("1 / 0", "in step\n"),
        ("exit(1)", "it raised SystemExit"),
        ("0.5", "`step` returned 0.5"),
        ("{'means': nan}", "the mean nan"),
        ("{'means': [0.5, 1.5]}", "the mean 1.5 for player 1"),
        ("{'means': [0.5] * 3}", "has the length 3"),
        ("{'means': 'high'}", "no number"),
        ("{'means': None, 'rewards': 0.5}", "a whole number from 0 to 1"),
        ("{'rewards': 1}", "not both"),
        ("{'regret': nan}", "`regret` is nan"),
        ("{'regret': [1, 2]}", "Give one number"),
        ("{'shown': None}", "where it first showed ['x']"),
        ("{'shown': {'x': [1.0]}}", "of shape (1,), where it first showed float64 of shape (2,)"),
        ("{'shown': {'x': [1, 2]}}", "as int64"),
        ("{'shown': {'x': [1.0, nan]}}", "a NaN in 'x'"),
        ("{'shown': {'x': [1.0] * 8193}}", "65,536 bytes"),
        ("{'shown': [{}]}", "a list of length 1"),
    ],
)
def test_a_fault_is_the_environments_with_its_run_and_round(fault, complaint):
    game = environment_game(Faulty, problem="C", actions=[2, 2], options={"fault": fault})
    with pytest.raises(GameError, match=re.escape(complaint)) as raised:
        play(Holds, game=game, horizon=9, runs=2, first_run=5)
    assert (raised.value.player, raised.value.run, raised.value.round) == (None, 6, 3)
    assert "Faulty broke the game in round 3 of run 6" in str(raised.value)


class Shows(Environment):
    def start(self):
        return self.options["shown"]


@pytest.mark.parametrize(
    ("problem", "shown", "complaint"),
    [
        ("A", [{}, {}], "in Problem A all the players see the same"),
        ("B", {"count": 1}, "named 'count'"),
        ("C", {"a b": 1}, "named 'a b'"),
        ("collision", {"draw": 1}, "named 'draw'"),
    ],
)
def test_what_cannot_be_shown_is_refused(problem, shown, complaint):
    game = environment_game(Shows, problem=problem, actions=[2, 2], options={"shown": shown})
    with pytest.raises(GameError, match=f"at the start of run 0.*{complaint}"):
        order_for(game=game, horizon=3).bandit().start()
