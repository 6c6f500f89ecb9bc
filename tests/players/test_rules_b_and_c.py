"""The algorithms of Problems B and C play what plain transcriptions of their rules play."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpb_dist.core import limits, precise
from mpb_dist.core.errors import InputError
from mpb_dist.core.policy import Policy
from mpb_dist.core.rewards import BERNOULLI
from players.adapters.script import ScriptPlanner
from players.adapters.twins import twin_of
from players.algorithms.mkl_dsee import MklDsee
from players.algorithms.mkl_ucb_intervals import MklUcbIntervals
from players.algorithms.mkl_ucb_intervals_anytime import MklUcbIntervalsAnytime
from players.algorithms.mkl_ucb_pooled import MklUcbPooled
from players.algorithms.mucb_intervals import MucbIntervals, MucbIntervalsTight
from tests.harness import play
from tests.instances import EDGE_CASES, instances
from tests.players import plain_rules
from tests.players.plain_rules import assert_follows

# The algorithm, its rule, a problem and options.
CASES = {
    "mkl-ucb-intervals": (MklUcbIntervals, plain_rules.intervals, "B", {}),
    "mucb-intervals": (MucbIntervals, partial(plain_rules.intervals, family="paper"), "B", {}),
    "mucb-intervals-tight": (MucbIntervalsTight, partial(plain_rules.intervals, family="tight"), "B", {}),
    "anytime": (MklUcbIntervalsAnytime, plain_rules.anytime, "B", {}),
    "anytime-keeping": (MklUcbIntervalsAnytime, plain_rules.anytime, "B", {"keep_samples": True}),
    "pooled": (MklUcbPooled, plain_rules.pooled, "B", {}),
    "dsee-b": (MklDsee, plain_rules.dsee, "B", {}),
    "dsee-c": (MklDsee, plain_rules.dsee, "C", {}),
}
each_case = pytest.mark.parametrize("case", CASES)
seeded = settings(derandomize=True, deadline=None, max_examples=12, database=None)


def check(case, actions, means, horizon, runs=1, seed=0):
    planner, rule, problem, options = CASES[case]
    game = {"actions": actions, "means": means, "horizon": horizon, "runs": runs, "seed": seed}
    played = play(planner, problem=problem, options=options, **game)
    for trajectory in played.trajectories:
        assert_follows(rule, trajectory, actions, **options)
    return played


@each_case
def test_edge_cases_follow_the_rule(case):
    for instance in EDGE_CASES:
        check(case, *instance)


@each_case
@seeded
@given(instances(max_horizon=500), st.integers(0, 2**32))
def test_generated_games_follow_the_rule(case, instance, seed):
    check(case, *instance, runs=2, seed=seed)


@pytest.mark.parametrize("case", ["mkl-ucb-intervals", "mucb-intervals", "mucb-intervals-tight"])
def test_many_eliminations_follow_the_rule(case):
    means = [0.1, 0.0, 0.3, 0.05, 0.2, 1.0, 0.15, 0.25, 0.0, 0.35, 0.1, 0.3]
    for trajectory in check(case, (3, 2, 2), means, 2200, runs=2).trajectories:
        assert set(trajectory.arms[-100:]) == {5}


@pytest.mark.parametrize("case", ["mkl-ucb-intervals", "anytime-keeping", "pooled", "dsee-b"])
def test_runs_of_a_wide_batch_follow_the_rule(case):
    assert len(set(check(case, (2, 2), [0.1, 0.6, 0.9, 0.3], 300, runs=16).regret)) > 1


def test_players_with_many_actions_pool_by_the_rule():
    means = [0.1, 0.6, 0.3, 0.8, 0.5, 0.85, 0.0, 0.7, 0.9, 0.4, 0.75, 0.2, 0.65, 1.0, 0.55]
    check("pooled", (5, 3), [0.95 * mean for mean in means], 1500, runs=2)


def test_intervals_that_just_touch_drop_nothing():
    # With T = 2^7, 14 failures have the upper end 1/2, and 14 successes have that as their lower end.
    ties = precise.TALLY.ties
    (trajectory,) = check("mkl-ucb-intervals", (2,), [0.0, 1.0], 128).trajectories
    assert precise.TALLY.ties > ties
    assert trajectory.arms.tolist() == [0, 1] * 15 + [1] * 98


@pytest.mark.parametrize("problem", "ABC")
@pytest.mark.parametrize(
    ("scale", "power", "horizon"),
    [(10, 1, 600), (0.1, 2, 600), (1.5, 0.5, 600), (3, 0, 100), (70, 1, 1500), (1e9, 10, 50)],
)
def test_dsee_follows_the_rule_with_options(problem, scale, power, horizon):
    options = {"scale": scale, "power": power}
    game = {"actions": (2, 2), "means": [0.4, 0.5, 0.45, 0.55], "horizon": horizon, "runs": 3}
    for trajectory in play(MklDsee, problem=problem, options=options, **game).trajectories:
        assert_follows(plain_rules.dsee, trajectory, (2, 2), **options)


@pytest.mark.parametrize("case", ["mkl-ucb-intervals", "dsee-c"])
def test_a_lap_of_the_arms_may_cross_a_page(case):
    planner, _, problem, options = CASES[case]
    arms, horizon = 9000, limits.PAGE_ROUNDS + 500
    played = play(
        planner, problem=problem, actions=(90, 100), means=[0.5] * arms, horizon=horizon, options=options
    )
    assert played.trajectories[0].arms.tolist() == list(range(horizon))
    assert played.exchanges < 10


class Restless(Policy):
    """Changes its action at random, now and then."""

    action = 0

    def act(self, t):
        if self.seat.rng.random() < 0.3:
            self.action = int(self.seat.rng.integers(self.seat.actions[self.seat.player]))
        return self.action


@pytest.mark.parametrize(
    ("case", "partner"),
    [(case, Restless) for case in CASES if case != "dsee-c"]
    + [("pooled", MklDsee), ("mkl-ucb-intervals", MklUcbPooled)],
)
def test_a_partner_with_another_rule_does_not_change_ours(case, partner):
    planner, rule, _, options = CASES[case]
    game = {"actions": (2, 2), "means": [0.95, 0.1, 0.9, 0.5], "horizon": 200, "runs": 3}
    for trajectory in play([planner, partner], problem="B", options=options, **game).trajectories:
        assert_follows(rule, trajectory, (2, 2), players=[0], **options)


@each_case
def test_plans_may_be_cut_short_anywhere(case, monkeypatch):
    rule, _, problem, options = CASES[case]
    game = {"actions": (2, 2), "means": [0.1, 0.5, 0.95, 0.2], "horizon": 300, "runs": 2}
    whole = play(rule, problem=problem, options=options, **game)
    planner = twin_of(rule, BERNOULLI) or ScriptPlanner
    plan = planner.plan

    def interrupted(self, runs):
        moves = plan(self, runs)
        limit = 1 + (self.played[runs] + self.seating.player) % 7
        return moves._replace(rounds=np.minimum(moves.rounds, limit))

    monkeypatch.setattr(planner, "plan", interrupted)
    cut = play(rule, problem=problem, options=options, **game)
    assert cut.exchanges > whole.exchanges
    assert cut.digests == whole.digests


WITHOUT_POOLED = [case for case in CASES if case != "pooled"]


@pytest.mark.parametrize("case", WITHOUT_POOLED[:5])
def test_a_twin_plays_what_its_short_rule_plays(case):
    rule, _, problem, options = CASES[case]
    copy = type("Copy", (rule,), {})
    assert twin_of(rule, BERNOULLI) and not twin_of(copy, BERNOULLI)
    for actions, means, horizon in [((2, 1, 2), [0.0, 0.3, 0.95, 0.1], 500), ((2,), [0.0, 1.0], 128)]:
        game = {"problem": problem, "actions": actions, "means": means, "horizon": horizon, "runs": 2}
        assert play(rule, options=options, **game).digests == play(copy, options=options, **game).digests


@pytest.mark.parametrize("case", WITHOUT_POOLED)
@pytest.mark.parametrize(
    ("rewards", "means"),
    [
        ({"family": "gaussian", "sd": 2.0}, [-3, 0, 4, 1]),
        ({"family": "gaussian", "sd": 0.0}, [0.1, 0.7, 0.7, -30]),
        ({"family": "poisson"}, [0, 0.5, 6, 2]),
        ({"family": "exponential"}, [0.01, 0.5, 6, 0.2]),
        ({"family": "pareto", "shape": 1.5}, [0.2, 1, 3, 2]),
    ],
    ids=lambda value: value["family"] if isinstance(value, dict) else "",
)
def test_other_reward_families_follow_the_rule(case, rewards, means):
    algorithm, rule, problem, options = CASES[case]
    game = {"problem": problem, "actions": (2, 2), "means": means, "horizon": 260, "rewards": rewards}
    if rewards["family"] == "pareto" and algorithm in (MklUcbIntervals, MklUcbIntervalsAnytime):
        with pytest.raises(InputError, match="cannot play pareto"):
            play(algorithm, options=options, **game)
        return
    [trajectory] = play(algorithm, options=options, **game).trajectories
    assert_follows(rule, trajectory, (2, 2), rewards=rewards, **options)
    assert np.bincount(trajectory.arms).min() < 60  # so the rewards decided something


@pytest.mark.parametrize("case", ["anytime", "anytime-keeping", "pooled"])
def test_first_rounds_do_not_depend_on_the_horizon(case):
    planner, _, problem, options = CASES[case]
    game = {"problem": problem, "actions": (2, 2), "means": [0.1, 0.5, 0.9, 0.2], "options": options}
    short, long = (play(planner, horizon=horizon, **game).trajectories[0].arms for horizon in (700, 3000))
    assert np.array_equal(short, long[:700])


@pytest.mark.parametrize("case", ["mkl-ucb-intervals", "anytime", "pooled"])
def test_all_expect_the_same_arm_and_only_a_signal_departs_from_it(case):
    played = check(case, (2, 1, 2), [0.1, 0.5, 0.9, 0.2], 600)
    (trajectory,) = played.trajectories
    expected = trajectory.expects[1]  # by the player who cannot signal
    assert expected.min() >= 0
    assert (trajectory.expects == expected).all()
    assert 0 < np.count_nonzero(expected != trajectory.arms) < 60
    assert [notice.partition(":")[0] for notice in played.notices] == [
        "Player 1 has one action and cannot signal"
    ]


def test_dsee_players_who_disagree_in_problem_b_do_not_spend_an_exchange_a_round():
    played = check("dsee-b", (2, 2), [0.5] * 4, 2000)
    assert (played.trajectories[0].expects == -1).any()
    assert played.exchanges < 100
