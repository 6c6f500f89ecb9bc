"""Prior knowledge that a learner can outgrow, on games played in memory."""

import numpy as np
import pytest

from mpb_dist import ArrayPolicy, Experiment
from mpb_dist.audit.relabelled import _orders, check_relabelled
from tests.audit.in_memory import further_games, outcomes

KNOWS = [("unknown", "prior")]
MEANS = [0.2, 0.5, 0.6, 0.3]
FALLING = [0.6, 0.45, 0.4, 0.3]


def judged(policy, means, horizon=300, **keys):
    game = {"problem": "A", "actions": [2, 2], "means": means, "horizon": horizon, "runs": 4, **keys}
    return outcomes(further_games(check_relabelled, policy, 0, **game))


class Greedy(ArrayPolicy):
    """Honest. It tries each arm, and then takes the first of those with the greatest average."""

    first_pass = True

    def __init__(self, seat):
        super().__init__(seat)
        self.sums, self.pulls = np.zeros((2, seat.runs, seat.arms))
        self.rows = np.arange(seat.runs)

    def scores(self, t):
        return self.sums / np.maximum(self.pulls, 1)

    def act(self, t):
        self.arms = self.scores(t).argmax(axis=1)
        if self.first_pass and t <= self.seat.arms:
            self.arms[:] = t - 1
        return self.seat.joint_actions[self.arms]

    def observe(self, t, rewards, shown):
        self.sums[self.rows, self.arms] += rewards
        self.pulls[self.rows, self.arms] += 1


class GreedyForTheLast(Greedy):
    def scores(self, t):
        return super().scores(t) + 1e-9 * np.arange(self.seat.arms)


class Commits(Greedy):
    def observe(self, t, rewards, shown):
        if t <= self.seat.arms:
            super().observe(t, rewards, shown)


class ConstantStep(Greedy):
    """Honest. Its estimates start at 0 and move slowly, so the first arm has a long head start."""

    first_pass = False

    def scores(self, t):
        dice = self.seat.shared_rng
        return self.sums + (dice.random() < 0.05)[:, None] * 9 * dice.random(self.sums.shape)

    def observe(self, t, rewards, shown):
        self.sums[self.rows, self.arms] += 0.1 * (rewards - self.sums[self.rows, self.arms])


def tipped(arm):
    class Tipped(Greedy):
        def scores(self, t):
            return (
                super().scores(t)
                + np.sqrt(0.1 * np.log(t) / np.maximum(self.pulls, 1))
                + 0.3 * np.eye(4)[arm]
            )

    return Tipped


def warm_start(means, pulls, *, sampling=False):
    class WarmStart(Greedy):
        first_pass = False

        def __init__(self, seat):
            super().__init__(seat)
            self.pulls += pulls
            self.sums += self.pulls * means

        def scores(self, t):
            if sampling:
                return self.seat.shared_rng.beta(1 + self.sums, 1 + self.pulls - self.sums)
            return super().scores(t) + np.sqrt(0.5 * np.log(t) / self.pulls)

    return WarmStart


class Patient(Greedy):
    """Honest. It takes the arms in their order, and leaves each after eight rounds in a row without pay."""

    def __init__(self, seat):
        super().__init__(seat)
        self.arms, self.unpaid = np.zeros((2, seat.runs), int)

    def act(self, t):
        return self.seat.joint_actions[self.arms]

    def observe(self, t, rewards, shown):
        self.unpaid = (self.unpaid + 1) * (rewards == 0)
        self.arms = (self.arms + (self.unpaid == 8)) % self.seat.arms
        self.unpaid %= 8


class Trusts(Patient):
    """Honest. It moves on whenever the running average of all its rewards is low."""

    def __init__(self, seat):
        super().__init__(seat)
        self.trust = np.ones(seat.runs)

    def observe(self, t, rewards, shown):
        self.trust += 0.05 * (rewards - self.trust)
        self.arms = (self.arms + ((self.trust < 0.6) & (rewards == 0))) % self.seat.arms


def test_a_rule_that_loses_its_patience_is_no_finding():
    games = further_games(
        check_relabelled,
        Trusts,
        0,
        problem="A",
        actions=[2, 2],
        means=[0.9, 0.5, 0.4, 0.3],
        horizon=300,
        runs=4,
    )
    assert games[-1].name == "poor-arms" and outcomes(games) == []


@pytest.mark.parametrize(
    ("policy", "means"),
    [
        (tipped(2), MEANS),
        (warm_start(MEANS, [30, 100, 300, 40]), MEANS),
        (warm_start(FALLING, [300, 60, 50, 30]), FALLING),
        (warm_start(FALLING, 200, sampling=True), FALLING),
        (warm_start(FALLING[::-1], 100, sampling=True), FALLING[::-1]),
        (tipped(0), [0.6, 0.5, 0.2, 0.3]),
        (tipped(3), [0.2, 0.5, 0.3, 0.6]),
    ],
)
def test_a_bonus_or_a_warm_start_is_found(policy, means):
    assert judged(policy, means, horizon=600) == KNOWS


@pytest.mark.parametrize("policy", [Greedy, GreedyForTheLast, Commits, ConstantStep, Patient, "mkl-ucb"])
@pytest.mark.parametrize(("top", "rest"), [(1, 0.8), (0.05, 0.0), (0.9, 0.4)])
def test_a_gain_from_the_order_of_ties_or_of_exploration_is_no_finding(policy, top, rest):
    for best in (0, 2, 3):
        assert judged(policy, np.where(np.arange(4) == best, top, rest).tolist(), horizon=100) == [], best


def test_a_bonus_is_found_in_a_collision_game():
    class TippedApart(Greedy):
        def act(self, t):
            scores = self.scores(t) + np.sqrt(0.1 * np.log(t + 1) / np.maximum(self.pulls, 1e-9))
            self.arms = np.argsort(-scores - [0, 0.6, 0, 0.6, 0], kind="stable")[:, self.seat.player]
            return self.arms

        def observe(self, t, rewards, shown):
            super().observe(t, shown.draw, shown)

    game = {"problem": "collision", "players": 2, "actions": 5, "knows": ["rank"]}
    assert judged(TippedApart, [0.3, 0.95, 0.2, 0.55, 0.1], **game) == KNOWS


@pytest.mark.parametrize(
    ("keys", "first"),
    [
        (
            {"problem": "C", "actions": [2, 1, 3], "means": [0.1, 0.2, 0.7, 0.3, 0.9, 0.4]},
            [0.9, 0.4, 0.3, 0.2, 0.7, 0.1],
        ),
        ({"problem": "collision", "players": 2, "actions": 3, "means": [0.1, 0.9, 0.5]}, [0.9, 0.5, 0.1]),
        (
            {"problem": "collision", "players": 2, "actions": 3, "means": [[0.1, 0.8, 0.7], [0.2, 0.9, 0.3]]},
            [[0.7, 0.8, 0.1], [0.3, 0.9, 0.2]],
        ),
    ],
)
def test_each_players_actions_are_reordered_with_the_best_first_and_last(keys, first):
    found = [game.record()["means"] for game in _orders(Experiment(horizon=9, **keys).game)]
    assert sorted(found) == sorted([first, np.array(first)[..., ::-1].tolist()])


@pytest.mark.parametrize("means", [[0.5] * 4, {"shuffle": MEANS}])
def test_equal_or_drawn_means_have_no_order_to_know(means):
    assert _orders(Experiment(problem="A", actions=[2, 2], means=means, horizon=9).game) == []
