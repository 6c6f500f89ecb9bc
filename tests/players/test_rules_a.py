"""Problem A's twins against a transcription of their rule, on both ways of keeping the indices."""

import math
from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpb_dist.core import limits, precise
from mpb_dist.core.bounds import TIGHT_STEPS, enclose
from mpb_dist.core.seating import Seating
from players.adapters.planner import Observed
from players.fast import index_leaders
from players.fast.index_twins import MklUcbTwin, MucbTightTwin, MucbTwin
from players.stressed.other_platform import other_platform
from tests.harness import order_for, play
from tests.instances import EDGE_CASES, instances
from tests.plain_indices import NEAR_TIES, arms_played, choice, rough_index

ALGORITHMS = {"mkl-ucb": MklUcbTwin, "mucb": MucbTwin, "mucb-tight": MucbTightTwin}
PATHS = ["queue", "table"]
PAPER_MEANS = [0.05, 0.03, 0.08, 0.04, 0.15, 0.06, 0.07, 0.02, 0.10]


@contextmanager
def taking(path):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(index_leaders, "TABLE_LEAST_RUNS", 1 if path == "table" else math.inf)
        yield


def on_path(name, path):
    class OnPath(ALGORITHMS[name]):
        def __init__(self, seating):
            with taking(path):
                super().__init__(seating)

    return OnPath


def seated(planner_class, arms, horizon, runs):
    order = order_for(problem="A", actions=[arms], means=[0.5] * arms, horizon=1, runs=runs)
    return planner_class(Seating(order.seat(0).model_copy(update={"horizon": horizon}), {}))


def plans_from(name, path, states):
    """The planner's next moves in runs that have reached these (successes, pulls, t)."""
    planner = seated(on_path(name, path), len(states[0][0]), 2 * limits.HORIZON, len(states))
    for run, (successes, pulls, t, *_) in enumerate(states):
        planner.leaders.start(run, np.array(successes), np.array(pulls))
        planner.played[run] = t - 1
    return planner.plan(np.arange(len(states)))


def check_against_the_rule(name, actions, means, horizon, runs=1, seed=0):
    """The players take the two paths in turn, and each must expect the rule's arm in every round."""
    for paths in [PATHS * len(actions)] if len(actions) > 1 else [["queue"], ["table"]]:
        players = [on_path(name, path) for path in paths[: len(actions)]]
        played = play(
            players, problem="A", actions=actions, means=means, horizon=horizon, runs=runs, seed=seed
        )
        for trajectory in played.trajectories:
            expected = arms_played(name, len(means), trajectory.rewards[0].tolist())
            assert len(expected) == horizon
            assert trajectory.arms.tolist() == expected
            assert trajectory.expects.tolist() == [expected] * len(actions)
    return played


@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.parametrize(("actions", "means", "horizon"), EDGE_CASES)
def test_edge_cases_follow_the_rule(name, actions, means, horizon):
    check_against_the_rule(name, actions, means, horizon)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.sampled_from(list(ALGORITHMS)), instances(max_horizon=160), st.integers(0, 1000))
def test_generated_games_follow_the_rule(name, instance, seed):
    check_against_the_rule(name, *instance, runs=3, seed=seed)


def test_the_opening_may_span_pages():
    arms = limits.PAGE_ROUNDS + 8
    means = [0.0] * (arms - 3) + [1.0, 0.0, 0.0]
    played = play(MklUcbTwin, problem="A", actions=(2, arms // 2), means=means, horizon=arms + 5, runs=2)
    for trajectory in played.trajectories:
        assert trajectory.arms.tolist() == [*range(arms), *[arms - 3] * 5]


def test_runs_in_and_past_the_opening_may_be_planned_together():
    planner = seated(MklUcbTwin, arms=3, horizon=10, runs=3)
    planner.played[1] = 3
    planner.observe(Observed(np.array([1]), np.array([3]), np.array([0, 1, 1], np.uint8), None))
    moves = planner.plan(np.arange(3))
    assert moves.rounds.tolist() == moves.periods.tolist() == [3, 1, 3]
    assert moves.expects.tolist() == [0, 1, 2, 1, 0, 1, 2]
    planner.played += moves.rounds
    planner.observe(Observed(np.arange(3), moves.rounds, np.array([0, 0, 1, 0, 1, 0, 0], np.uint8), None))
    assert planner.plan(np.arange(3)).expects.tolist() == [2, 2, 0]


def test_a_run_is_the_same_in_a_batch_of_any_size():
    game = {"problem": "A", "actions": (3, 3), "means": PAPER_MEANS, "horizon": 300}
    assert play(MklUcbTwin, runs=40, **game).digests[:2] == play(MklUcbTwin, runs=2, **game).digests


@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.parametrize("path", PATHS)
def test_a_plan_holds_on_the_worst_rewards_that_it_allows_and_is_seldom_far_too_short(name, path):
    rng = np.random.default_rng(0)
    pulls = np.ceil(10 ** rng.uniform(1, 8.5, (150, 1)) * rng.uniform(0.01, 1, (150, 3))).astype(int)
    mean = rng.choice([0, 0.001, 0.1, 0.5, 0.9, 0.999], (150, 1))
    states = [
        (s.tolist(), n.tolist(), int(n.sum()) + 1)
        for s, n in zip(rng.binomial(pulls, mean), pulls, strict=True)
    ]
    for t in (10**5, 10**7, 10**9):  # just ahead of a rival whose index rises fast with the threshold
        rival = rough_index(name, 5, 150, t)
        states.append(([5, int(rival * (t - 301)), 0], [150, t - 301, 150], t))
    moves = plans_from(name, path, states)

    def leads_after(rounds, wins, arm, successes, pulls, t):
        won = [count + wins * (other == arm) for other, count in enumerate(successes)]
        later = [count + rounds * (other == arm) for other, count in enumerate(pulls)]
        return choice(name, won, later, t + rounds) == arm

    floors = [(-math.inf, 0)] * len(states) if moves.floors is None else moves.floors.tolist()
    plans = list(zip(moves.rounds.tolist(), floors, moves.expects.tolist(), states, strict=True))
    for rounds, (intercept, slope), arm, state in plans:
        for played in {0, rounds // 7, rounds // 2, rounds - 1}:
            fewest = math.ceil(max(0, intercept + slope * played))
            assert fewest > played or leads_after(played, fewest, arm, *state)
    assert sum(leads_after(2 * rounds, 0, arm, *state) for rounds, _, arm, state in plans) < len(plans) / 3


def compare_in_floats(bound, first, second, threshold):
    level = float(threshold)
    scores = [enclose(bound.tangent(s, n, level, TIGHT_STEPS, math), level) for s, n, _ in (first, second)]
    return np.sign(sum(scores[0]) - sum(scores[1]))


def near_tie_choices(path, platform):
    with other_platform(platform):
        return plans_from("mkl-ucb", path, NEAR_TIES).expects.tolist()


@pytest.mark.parametrize("path", PATHS)
def test_near_ties_are_decided_rightly_on_any_platform(path):
    best = [arm for *_, arm in NEAR_TIES]
    assert plans_from("mkl-ucb", path, NEAR_TIES).expects.tolist() == best
    assert near_tie_choices(path, 1) == near_tie_choices(path, 2) == best


@pytest.mark.parametrize("path", PATHS)
def test_near_ties_split_two_platforms_without_high_precision(path, monkeypatch):
    monkeypatch.setattr(precise, "compare", compare_in_floats)
    assert near_tie_choices(path, 1) == near_tie_choices(path, 1) != near_tie_choices(path, 2)


@pytest.mark.parametrize(
    ("name", "mean", "deviation", "runs"),
    [
        ("mkl-ucb", 269, 31, 12),
        pytest.param("mucb", 1940, 79, 2, marks=pytest.mark.system),
        pytest.param("mucb-tight", 608, 43, 4, marks=pytest.mark.system),
    ],
)
def test_regret_matches_an_independent_simulation_of_200_runs(name, mean, deviation, runs):
    game = {"problem": "A", "actions": (9,), "means": PAPER_MEANS, "horizon": 100_000, "runs": runs}
    regret = play(ALGORITHMS[name], keep=False, **game).regret.mean()
    assert abs(regret - mean) < 4 * deviation * math.sqrt(1 / runs + 1 / 200)
