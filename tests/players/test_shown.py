"""Every base class receives what an environment shows."""

import numpy as np
import pytest

from mpb_dist import ArrayPolicy, Environment, IndexPolicy, Outcome, Play, Policy, Script
from mpb_dist.core.moves import PolicyError
from players.failures import failure_from
from tests.harness import environment_game, play

PROBLEMS = ["A", "B", "C", "collision"]
HUGE = [101] * 3  # too many joint actions to number


class Hints(Environment):
    """Each run has a secret action, which is shown at the start. Later rounds show where they stand."""

    def start(self):
        self.secret = int(self.rng.integers(2))
        return {"secret": self.secret}

    def step(self, t, actions):
        shown = {"size": t, "mean": np.array([t / 2, self.secret]), "odd": t % 2 == 1}
        return Outcome(means=0.5, regret=float(actions[0] != self.secret), shown=shown)


class Flat(Environment):
    def step(self, t, actions):
        return Outcome(means=0.5, regret=0)


def game(problem, environment=Hints, actions=(2, 2)):
    senses = {"senses": ["collision"]} if problem == "collision" else {}
    return environment_game(environment, problem=problem, actions=actions, **senses)


def check(seat, t, shown):
    assert np.all(shown.size == t) and np.all(shown.odd == t % 2)
    assert np.all(shown.mean[..., 0] == t / 2) and np.all(shown.mean[..., 1] == seat.shown.secret)
    shown.mean[...] = -1  # the array is the policy's own
    if seat.problem == "B":
        assert np.all(np.transpose(shown)[0] == seat.shown.secret)
    if seat.problem == "collision":
        assert np.all(shown.collided)


class Plain(Policy):
    def act(self, t):
        return self.seat.shown.secret

    def observe(self, t, reward, shown):
        assert (type(shown.size), type(shown.odd)) == (int, bool)
        assert isinstance(shown, tuple) == (self.seat.problem == "B")
        check(self.seat, t, shown)


class OnArrays(ArrayPolicy):
    act = Plain.act

    def observe(self, t, rewards, shown):
        assert shown.mean.shape == (self.seat.runs, 2)
        check(self.seat, t, shown)


class Scripted(Script):
    def play(self):
        for t in range(3, 99, 3):
            seen = yield Play(self.seat.shown.secret, rounds=3)
            assert seen.joint_action == ((self.seat.shown.secret,) * 2 if self.seat.problem == "B" else None)
            check(self.seat, t, seen.shown)


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("rule", [Plain, OnArrays, Scripted])
def test_a_rule_gets_its_own_runs_values_before_and_in_play(rule, problem):
    played = play(rule, game=game(problem), horizon=9, runs=6)
    assert played.regret.tolist() == [0] * 6
    assert {int(run.actions[0, 0]) for run in played.trajectories} == {0, 1}


@pytest.mark.parametrize("look_ahead", [False, True])
def test_an_index_rule_gets_its_own_runs_start_and_may_observe(look_ahead):
    class Index(IndexPolicy):
        def index(self, sums, pulls, t):
            return np.zeros_like(sums) + (np.arange(2) == self.seat.shown.secret)

    class Observing(Index):
        def observe(self, t, reward, shown):
            super().observe(t, reward, shown)
            check(self.seat, t, shown)

    for rule in (Index, Observing):
        played = play(rule, game=game("A", actions=[2]), horizon=9, runs=6, look_ahead=look_ahead)
        assert played.regret.tolist() == [1] * 6  # for the opening, which tries both arms


@pytest.mark.parametrize("problem", ["A", "B", "C"])
def test_with_nothing_shown_the_arguments_are_those_of_a_table(problem):
    told = []

    class Records(Policy):
        def act(self, t):
            return 1

        def observe(self, t, reward, shown):
            told.append((self.seat.shown, type(shown), shown))

    play(Records, game=game(problem, Flat), horizon=1)
    assert told == [(None, tuple, (1, 1)) if problem == "B" else (None, type(None), None)] * 2


@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_name_that_is_not_shown_is_answered_with_those_that_are(problem):
    misspelt = type("Misspelt", (Plain,), {"observe": lambda self, t, reward, shown: shown.maen})
    with pytest.raises(PolicyError) as raised:
        play(misspelt, game=game(problem), horizon=1)
    assert "'maen' is not shown. The game shows: " in failure_from(raised.value).message


def test_without_joint_arms_a_script_still_stops_at_a_surprise_and_arrays_see_the_actions():
    seen = []

    class Expects(Script):
        def play(self):
            while True:
                seen.append((yield Play((100, 0, 0), rounds=9)))

    class Departs(ArrayPolicy):
        def act(self, t):
            return np.tile([100, 7 * (t == 4), 0], (self.seat.runs, 1))

        def observe(self, t, rewards, shown):
            assert shown.tolist() == [[100, 7 * (t == 4), 0]]

    play([Expects, Departs, Departs], game=game("B", Flat, HUGE), horizon=13)
    assert [(each.rounds, each.joint_action) for each in seen] == [(4, (100, 7, 0)), (9, (100, 0, 0))]


def test_a_rule_that_lists_too_many_joint_actions_is_told_why_it_cannot():
    with pytest.raises(PolicyError) as raised:
        play(IndexPolicy, game=game("A", Flat, HUGE), horizon=1)
    assert "not listed beyond 1,000,000" in failure_from(raised.value).message
