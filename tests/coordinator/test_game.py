"""The queues, against a game played one round at a time."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpb_dist import Policy
from mpb_dist.core import limits, seeds
from mpb_dist.core.means import run_means
from mpb_dist.core.rewards import from_record
from players.adapters.planner import Moves, Planner
from tests.harness import play

FAMILIES = [
    None,
    {"family": "gaussian", "sd": 0.5},
    {"family": "gaussian", "sd": 0},
    {"family": "poisson"},
    {"family": "exponential"},
    {"family": "pareto", "shape": 1.5},
]


def rewards_by_the_book(seed, run, stream, means, arms, rewards=None):
    bits = np.random.PCG64(int.from_bytes(seeds.reward_seed(seed, run, stream), "little"))
    if rewards:  # in one piece, with no pages or plans
        family = from_record(rewards)
        return family.pay(family.draw(bits, len(arms)), family.prepare(np.array(means)[arms])).tolist()
    draws = [half >> 1 for raw in bits.random_raw(len(arms)).tolist() for half in (raw % 2**32, raw >> 32)]
    return [int(draw < round(means[arm] * 2**31)) for draw, arm in zip(draws, arms, strict=False)]


def erratic(log, longest, together):
    """Plans of random lengths, patterns, expectations and floors. It logs them, and what came of them.

    Players who are `together` mostly make the same plans, which the coordinator plays by its short cuts.
    """

    class Erratic(Planner):
        def __init__(self, seating):
            super().__init__(seating)
            self.rng = np.random.default_rng(
                list((seating.shared_seeds if together else seating.private_seeds)[0])
            )
            self.pending = {}

        def plan(self, runs):
            rng, arms = self.rng, self.seating.arms
            rounds = np.minimum(
                rng.integers(1, longest + 1, len(runs)), self.seating.horizon - self.played[runs]
            )
            patterned = rng.random() < (0.2 if together else 0.5) and longest > 1
            periods = rng.integers(1, 4, len(runs)) if patterned else None
            sizes = np.ones_like(runs) if periods is None else periods
            joint = rng.integers(0, arms.count, sizes.sum())
            actions = arms.part(joint, self.seating.player)
            expects = np.where(rng.random(len(actions)) < 0.8, -1, rng.integers(0, arms.count, len(actions)))
            expects = joint if together and rng.random() < 0.8 else expects
            silent = rng.random(arms.players)[self.seating.player] < 0.5
            floors = np.column_stack(
                [
                    rng.choice([-np.inf, -40, -3, -1, 0, np.inf], len(runs)),
                    rng.choice([0, 0.3, 0.5, 1], len(runs)),
                ]
            )
            floors = floors if rng.random() < 0.5 else None
            for place, (run, end, size) in enumerate(zip(runs, sizes.cumsum(), sizes, strict=True)):
                said = [-1] if silent else expects[end - size : end]
                planned = np.resize(actions[end - size : end], rounds[place]), np.resize(said, rounds[place])
                self.pending[run] = *planned, (-np.inf, 0) if floors is None else floors[place].tolist()
            return Moves(rounds, actions, None if silent else expects, periods, floors)

        def observe(self, seen):
            for run, rounds, end in zip(seen.runs, seen.rounds, seen.rounds.cumsum(), strict=True):
                span = slice(end - rounds, end)
                arms = None if seen.arms is None else seen.arms[span]
                log.setdefault((self.seating.player, run), []).append(
                    (*self.pending[run], seen.rewards[span], arms)
                )

    return Erratic


def rounds_until_floor(rewards, intercept, slope):
    total = 0.0
    for k, reward in enumerate(rewards, 1):
        total += reward
        if total < intercept + slope * k:
            return k
    return len(rewards)


def check_queues(problem, actions, horizon, runs, longest, seed, family=None, together=False, drawn=False):
    means, log = np.random.default_rng(seed).random(np.prod(actions)).tolist(), {}
    means = {"shuffle": means} if drawn else means
    game = {"problem": problem, "actions": actions, "means": means, "horizon": horizon, "seed": seed}
    played = play(erratic(log, longest, together), runs=runs, rewards=family, **game)
    assert len(log) == runs * len(actions)
    for (player, run), plans in log.items():
        trajectory, t = played.trajectories[run], 0
        (own_means,) = run_means(means, np.prod(actions), seed, [run])
        parts = np.unravel_index(trajectory.arms, actions)[player]
        paid = rewards_by_the_book(
            seed, run, 0 if problem == "A" else player, own_means, trajectory.arms, family
        )
        assert trajectory.rewards[player].tolist() == paid
        stated = trajectory.expects[player]
        for planned, expects, floor, rewards, arms in plans:
            due = min(len(planned), limits.PAGE_ROUNDS - t % limits.PAGE_ROUNDS)
            surprises = np.flatnonzero((expects[:due] >= 0) & (expects[:due] != trajectory.arms[t : t + due]))
            if problem == "B" and len(surprises):
                due = surprises[0] + 1
            due = rounds_until_floor(paid[t : t + due], *floor)
            assert rewards.tolist() == paid[t : t + due]
            assert parts[t : t + due].tolist() == planned[:due].tolist()
            assert stated[t : t + due].tolist() == expects[:due].tolist()
            assert arms.tolist() == trajectory.arms[t : t + due].tolist() if problem == "B" else arms is None
            t += due
        assert t == horizon
        assert played.regret[run] == pytest.approx((max(own_means) - own_means[trajectory.arms]).sum())


@settings(max_examples=80, deadline=None, derandomize=True)
@given(
    st.sampled_from("ABC"),
    st.lists(st.integers(1, 7), min_size=1, max_size=3),
    st.integers(1, 60),
    st.integers(1, 7),
    st.sampled_from([1, 2, 9, 100]),
    st.integers(0, 2**128 - 1),
    st.none() | st.sampled_from(FAMILIES),
    st.booleans(),
    st.booleans(),
)
def test_a_plan_is_played_whole_unless_its_floor_or_a_surprise_in_b_ends_it(
    problem, actions, horizon, runs, longest, seed, family, together, drawn
):
    check_queues(problem, actions, horizon, runs, longest, seed, family, together, drawn)


@pytest.mark.parametrize("family", FAMILIES[:2])
@pytest.mark.parametrize("together", [False, True])
def test_long_floors_hold_across_pages_with_each_runs_own_means(family, together):
    check_queues("A", [2, 3], 2 * limits.PAGE_ROUNDS + 1, 6, 6000, 2, family, together, drawn=True)


@pytest.mark.parametrize("problem", "ABC")
@pytest.mark.parametrize("actions", [[2, 3], [16, 16], [256, 257]])
def test_plans_end_at_page_boundaries(problem, actions):
    check_queues(problem, actions, 2 * limits.PAGE_ROUNDS + 1, 5, 3000, seed=1)


@pytest.mark.parametrize(
    ("problem", "actions", "horizon"),
    [("A", [3], limits.PAGE_ROUNDS + 2), ("B", [17, 16], 100), ("C", [256, 257], 100)],
)
def test_a_lone_run_of_one_round_plans_has_pages_and_arms_of_every_width(problem, actions, horizon):
    check_queues(problem, actions, horizon, 1, 1, seed=1)


class Stay(Policy):
    def act(self, t):
        return 0


@pytest.mark.parametrize("mean", [0, 0.3, 1])
@pytest.mark.parametrize("problem", "ABC")
def test_rewards_have_their_mean_and_are_shared_only_in_a(problem, mean):
    played = play(Stay, problem=problem, actions=[1, 1], means=[mean], horizon=200, runs=50)
    first, second = np.hstack([trajectory.rewards for trajectory in played.trajectories])
    error = 4 * (mean * (1 - mean) / len(first)) ** 0.5
    assert first.mean() == pytest.approx(mean, abs=error)
    assert (first * second).mean() == pytest.approx(mean if problem == "A" else mean**2, abs=error)
