"""An `ArrayPolicy`: what it is given, what it may return, and that no run depends on its batch."""

import math

import numpy as np
import pytest

import mpb_dist
from mpb_dist import ArrayPolicy, InputError, Policy
from mpb_dist.core.array_generator import ArrayGenerator
from mpb_dist.core.moves import PolicyError
from mpb_dist.core.seeds import shared_seed
from players.adapters import adapt
from players.adapters.mixed_rows import MixedRows
from players.algorithms.exp3 import Exp3
from players.algorithms.imed import Imed
from players.algorithms.mkl_dsee import MklDsee
from players.algorithms.thompson import Thompson, ThompsonShared
from players.failures import failure_from
from tests.harness import order_for, play
from tests.support import cli, write

GAME = {"problem": "A", "actions": (2, 3), "means": [0.2, 0.5, 0.6, 0.3, 0.7, 0.4], "horizon": 60, "runs": 4}


class Greedy(ArrayPolicy):
    """Draws in the constructor, in `act` and in `observe`, from both generators."""

    def __init__(self, seat):
        super().__init__(seat)
        self.values = seat.shared_rng.random((seat.runs, seat.arms))
        self.rows = np.arange(seat.runs)

    def act(self, t):
        explores = self.seat.rng.random() < 0.2
        self.arms = np.where(explores, self.seat.rng.integers(self.seat.arms), self.values.argmax(axis=1))
        return self.seat.joint_actions[self.arms]

    def observe(self, t, rewards, shown):
        arms = self.arms if shown is None else np.ravel_multi_index(shown.T, self.seat.actions)
        self.values[self.rows, arms] += self.seat.rng.random() * (rewards - self.values[self.rows, arms])


def rule(act, base=ArrayPolicy):
    return type("Rule", (base,), {"act": act})


@pytest.mark.parametrize("rewards", [None, {"family": "gaussian"}, {"family": "poisson"}])
@pytest.mark.parametrize("problem", "ABC")
def test_it_observes_every_run_as_floats_and_what_the_problem_shows(problem, rewards):
    instances = []

    class Recorder(Greedy):
        def __init__(self, seat):
            super().__init__(seat)
            self.seen = []
            instances.append(self)

        def observe(self, t, rewards, shown):
            assert (t, rewards.dtype) == (len(self.seen) + 1, np.float64)
            self.seen.append((rewards.copy(), None if shown is None else shown.tolist()))
            rewards[:] = 9  # the array is the policy's own

    played = play(Recorder, **{**GAME, "problem": problem, "horizon": 9}, rewards=rewards)
    for player, policy in enumerate(each for each in instances if each.seat.runs == 4):
        assert (policy.seat.arms, policy.seat.players) == (6, 2)
        assert policy.seat.joint_actions.tolist() == [[a, b] for a in range(2) for b in range(3)]
        assert len(policy.seen) == 9
        for place, (seen, shown) in enumerate(policy.seen):
            assert seen.tolist() == [run.rewards[player][place] for run in played.trajectories]
            joint_actions = [list(divmod(run.arms[place], 3)) for run in played.trajectories]
            assert shown == (joint_actions if problem == "B" else None)


@pytest.mark.parametrize(
    ("problem", "partner"), [("A", Imed), ("A", ThompsonShared), ("B", Greedy), ("C", MklDsee)]
)
def test_a_run_is_the_same_in_any_batch_and_beside_any_kind_of_partner(problem, partner):
    game = {**GAME, "problem": problem, "look_ahead": True}
    together = play([Greedy, partner], **game).digests
    parts = [{"runs": 1}, {"first_run": 1, "runs": 3}]
    assert together == [each for part in parts for each in play([Greedy, partner], **game | part).digests]
    assert len(set(together)) == 4


@pytest.mark.parametrize(
    ("moves", "arms", "expects"),
    [
        ([0, 1, 1, 0], [0, 4, 4, 0], [-1] * 4),
        (np.array([True, False, True, True]), [4, 0, 4, 4], [-1] * 4),
        (np.array([[1, 2], [0, 1], [0, 0], [1, 0]], np.uint8), [5, 1, 0, 3], [5, 1, 0, 3]),
        (np.array([[1, 0, 0, 1], [2, 1, 0, 0]]).T, [5, 1, 0, 3], [5, 1, 0, 3]),
    ],
)
def test_it_returns_actions_or_the_joint_actions_expected(moves, arms, expects, monkeypatch):
    monkeypatch.setattr("players.adapters.mixed_rows._last_rounds", lambda seating: {})
    runs = play(rule(lambda self, t: moves), **{**GAME, "horizon": 1}).trajectories
    assert [run.arms[0] for run in runs] == arms
    assert [run.expects[1][0] for run in runs] == expects


@pytest.mark.parametrize(
    ("moves", "run", "words"),
    [
        (0, 0, r"returned 0\. .* shape \(4,\), or joint actions, of shape \(4, 2\)"),
        (None, 0, "returned None"),
        ([[0, 0], [0], [0], [0]], 0, r"returned \[\[0, 0\], \[0\]"),
        (list("0101"), 0, "whole numbers"),
        (np.zeros((4, 1), int), 0, r"the shape \(4, 1\)"),
        (np.zeros((2, 4), int), 0, r"the shape \(2, 4\)"),
        (np.zeros(4), 0, "floats, such as 0.0"),
        ([0, 0, 0.5, math.nan], 2, "floats, such as 0.5"),
        ([0, -1, 0, 0], 1, "illegal action -1"),
        ([0, 0, 0, 2**32], 3, "illegal action 4294967296"),
        (np.array([0, 2**64 - 1, 0, 0], np.uint64), 1, "illegal action 18446744073709551615"),
        ([0, 1, 5, 0], 2, r"illegal action 5 .* self\.seat\.joint_actions\[arms\]"),
        ([[0, 0], [1, 2], [0, 0], [0, 3]], 3, r"illegal action \[0, 3\]"),
    ],
)
def test_anything_else_names_the_run_and_the_round(moves, run, words):
    with pytest.raises(PolicyError, match=words) as raised:
        play(rule(lambda self, t: moves if t == 3 else np.zeros(self.seat.runs, int)), **GAME)
    assert (raised.value.run, raised.value.round) == (run, 3)


def without_axis(self, t):
    self.arms = (self.values >= self.values.max() - 0.1).argmax(axis=1)
    return self.seat.joint_actions[self.arms]


def draw_under_any(self, t):
    if (self.seat.rng.random() < 0.1).any():
        self.seat.rng.random()
    return Greedy.act(self, t)


def first_row_for_all(self, t):
    return Greedy.act(self, t)[np.zeros(self.seat.runs, int)]


def after_a_long_opening(self, t):
    return without_axis(self, t) if t > 250 else Greedy.act(self, t)


@pytest.mark.parametrize("act", [without_axis, draw_under_any, first_row_for_all, after_a_long_opening])
def test_a_rule_that_mixes_rows_is_stopped_early_with_the_usual_causes(act):
    with pytest.raises(MixedRows, match=r"no axis.*mask\.any\(\).*`@`") as raised:
        play(rule(act, Greedy), **{**GAME, "horizon": 10**6, "runs": 20})
    assert raised.value.round < 300
    assert failure_from(raised.value).mixed_rows
    assert failure_from(raised.value, with_parent=False).mixed_rows is None


def test_the_check_plays_few_rounds_again_and_prints_nothing(capsys):
    rows = []

    def act(self, t):
        rows.append(self.seat.runs)
        print(self.seat.runs)
        return np.zeros(self.seat.runs, int)

    play(rule(act), problem="A", actions=[2], means=[0.1, 0.2], horizon=3000, runs=4)
    assert (rows.count(4), rows.count(1)) == (3000, 102 + 102 + 302)
    assert capsys.readouterr().out == "4\n" * 3000


def test_a_rule_that_fails_only_with_one_run_is_told_so():
    with pytest.raises(PolicyError) as raised:
        play(rule(lambda self, t: np.zeros((self.seat.runs, 1), int).squeeze()[:]), **GAME)
    message = failure_from(raised.value).message
    assert "IndexError" in message and "instance with one run" in message
    assert "lockstep.py" not in message


def test_a_seat_of_no_runs_makes_no_instance_and_a_constructor_may_refuse():
    class Refuses(ArrayPolicy):
        def __init__(self, seat):
            raise InputError("not this game")

    adapt(order_for(**{**GAME, "runs": 0}).seat(0), Refuses)
    with pytest.raises(PolicyError) as raised:
        play(Refuses, **GAME)
    assert failure_from(raised.value).refused


def test_a_plain_seat_counts_its_arms_and_players():
    plain = rule(lambda self, t: (self.seat.players - 1, self.seat.arms - 4), Policy)
    assert play(plain, **GAME).trajectories[0].arms[0] == 5


def plain_thompson(rng, arms, rewards):
    wins, losses = [1.0] * arms, [1.0] * arms
    for t, reward in enumerate(rewards, 1):
        rng.start_round(t)
        (draws,) = rng.beta([wins], [losses]).tolist()
        yield (arm := draws.index(max(draws)))
        (wins if reward else losses)[arm] += 1


def plain_exp3(rng, arms, rewards):
    rate, weights = math.sqrt(2 * math.log(arms) / (arms * len(rewards))), [1.0] * arms
    for t, reward in enumerate(rewards, 1):
        rng.start_round(t)
        chances = [weight / sum(weights) for weight in weights]
        yield (arm := rng.choice(arms, p=[chances]).item())
        weights[arm] *= math.exp(-rate * (1 - reward) / chances[arm])


@pytest.mark.parametrize(("built_in", "plain"), [(Thompson, plain_thompson), (Exp3, plain_exp3)])
@pytest.mark.parametrize("table", [{}, {"actions": [1], "means": [0.5]}])
def test_a_built_in_follows_a_plain_transcription(built_in, plain, table):
    game = {**GAME, "horizon": 200, "runs": 2, **table}
    for run, played in enumerate(play(built_in, **game).trajectories):
        rng = ArrayGenerator([shared_seed(0, run)])
        assert played.arms.tolist() == list(plain(rng, len(game["means"]), played.rewards[0].tolist()))
        assert (played.expects == played.arms).all()


def test_thompson_has_the_regret_of_a_script_with_numpys_own_draws():
    runs, horizon, means = 400, 150, np.array(GAME["means"])
    rng, rows = np.random.default_rng(0), np.arange(runs)
    counts, theirs = np.ones((2, runs, 6)), np.zeros(runs)
    for _ in range(horizon):
        arms = rng.beta(*counts).argmax(axis=1)
        counts[(rng.random(runs) >= means[arms]).astype(int), rows, arms] += 1
        theirs += means.max() - means[arms]
    ours = play(Thompson, keep=False, **{**GAME, "runs": runs, "horizon": horizon}).regret
    assert abs(ours.mean() - theirs.mean()) < 4 * math.sqrt((ours.var() + theirs.var()) / runs)


def test_a_class_from_a_script_is_played_replayed_and_debugged(tmp_path):
    class Counter(ArrayPolicy):
        def __init__(self, seat):
            super().__init__(seat)
            self.total = seat.rng.random()

        def act(self, t):
            return (self.total + self.seat.shared_rng.random()).astype(int) % 2

        def observe(self, t, rewards, shown):
            self.total += rewards + shown[:, 0]

    game = {**GAME, "problem": "B", "horizon": 20}
    results = mpb_dist.run(mpb_dist.Experiment(**game, seed=0, algorithms=[Counter]), out=tmp_path / "out")
    assert list(results.digests["Counter"]) == play(Counter, **game).digests
    run = results.trajectory("Counter", 2)
    totals = [int(policy.total[0]) for _, policy in results.replay("Counter", 2, 1)]
    assert totals == np.cumsum(run.rewards[1] + run.arms // 3).tolist()
    stop = "--run", 2, "--player", 1, "--round", 11
    done = cli("replay", tmp_path / "out", *stop, input="p t, self.total.astype(int).tolist()\nc\n")
    assert f"(11, [{totals[9]}])" in done.stdout


def test_the_command_names_the_run_and_the_round_in_which_rows_mix(tmp_path):
    source = """
    import numpy as np, mpb_dist
    class Mixes(mpb_dist.ArrayPolicy):
        def act(self, t):
            return np.full(self.seat.runs, t == 7 and self.seat.runs > 1 and self.seat.player == 0)
    """
    name = f"{write(tmp_path / 'mixes.py', source)}:Mixes"
    with pytest.raises(mpb_dist.GameError, match=r"(?s)round 7 of run 1.*mixes rows") as raised:
        mpb_dist.run(mpb_dist.Experiment(**GAME, algorithms=[name]), jobs=1)
    assert raised.value.kind == "mixed-rows"
