"""The rules that use a family's divergence, against plain transcriptions that share no code with them."""

import math

import pytest

import mpb_dist
from players.algorithms.imed import Imed
from players.algorithms.kl_ucb_independent import KlUcbIndependent
from players.algorithms.mkl_ucb import MklUcb
from players.algorithms.mkl_ucb_intervals import MklUcbIntervals
from players.algorithms.mkl_ucb_intervals_anytime import MklUcbIntervalsAnytime
from players.algorithms.moss import Moss
from tests.harness import play


def xlog(x, y):
    return x * math.log(x / y) if x and y else math.inf if x else 0.0


# By family: its record, four means, its divergence, and the least and greatest mean.
FAMILIES = {
    "bernoulli": (None, [0.1, 0.9, 0.5, 0.3], lambda p, q: xlog(p, q) + xlog(1 - p, 1 - q), 0, 1),
    "gaussian": ({"family": "gaussian", "sd": 0.5}, [-1, 1, 0.5, 0], lambda p, q: 2 * (p - q) ** 2, -99, 99),
    "poisson": ({"family": "poisson"}, [0.2, 6, 3, 1], lambda p, q: q - p + xlog(p, q), 0, 999),
    "exponential": (
        {"family": "exponential"},
        [0.1, 9, 2, 1],
        lambda p, q: p / q - 1 - math.log(p / q),
        1e-12,
        1e12,
    ),
}
OTHERS = list(FAMILIES)[1:]


def end(kl, mean, level, far):
    """The last mean on the way to `far` whose divergence is within the level."""
    near = mean
    for _ in range(90):
        middle = (near + far) / 2
        near, far = (middle, far) if kl(mean, middle) <= level else (near, middle)
    return near


def indices(rule, family, sums, pulls, t, horizon):
    *_, kl, _, most = FAMILIES[family]
    arms = [(s / n, n) for s, n in zip(sums, pulls, strict=True)]
    if rule is Imed:
        return [-(n * kl(mean, max(arms)[0]) + math.log(n)) for mean, n in arms]
    if rule is Moss:
        return [mean + math.sqrt(max(math.log(horizon / (len(arms) * n)), 0) / n) for mean, n in arms]
    return [end(kl, mean, math.log(1 + t * math.log(t) ** 2) / n, most) for mean, n in arms]


def check_index_rule(rule, family, choices, rewards, arms):
    sums, pulls = [0.0] * 4, [0] * 4
    for t, (choice, reward, arm) in enumerate(zip(choices, rewards, arms, strict=True), 1):
        scores = t > 4 and indices(rule, family, sums, pulls, t, len(choices))
        assert choice == (scores.index(max(scores)) if scores else t - 1), t
        sums[arm] += reward
        pulls[arm] += 1


def played(rule, family, problem, horizon):
    record, means, *_ = FAMILIES[family]
    game = {"actions": (2, 2), "means": means, "horizon": horizon, "runs": 2, "rewards": record}
    return play(rule, problem=problem, look_ahead=True, **game).trajectories


@pytest.mark.parametrize(
    ("rule", "family"),
    [*((MklUcb, family) for family in OTHERS), *((rule, f) for rule in (Imed, Moss) for f in FAMILIES)],
)
def test_an_index_rule_follows_its_formula(rule, family):
    for run in played(rule, family, "A", 200):
        check_index_rule(rule, family, run.expects[0].tolist(), run.rewards[0].tolist(), run.arms.tolist())


@pytest.mark.parametrize("family", OTHERS)
def test_an_independent_learner_is_kl_ucb_on_its_own_rewards(family):
    run = played(KlUcbIndependent, family, "B", 150)[0]
    for choices, rewards in zip(run.expects.tolist(), run.rewards.tolist(), strict=True):
        check_index_rule(MklUcb, family, choices, rewards, run.arms.tolist())


def eliminations(family, rewards, horizon):
    """The arms that two players play in one game of the interval rule, given each round's two rewards."""
    *_, kl, least, most = FAMILIES[family]
    desired, sums, pulls, arms = [0, 1, 2, 3], [[0.0] * 4, [0.0] * 4], [0] * 4, []

    def edge(player, arm, far):
        return end(kl, sums[player][arm] / pulls[arm], 2 * math.log(horizon) / pulls[arm], far)

    for seen in rewards:
        arm = candidate = desired.pop(0)
        for player, bit in enumerate((2, 1)):
            rivals = [edge(player, other, least) for other in desired if pulls[other]]
            if pulls[candidate] and rivals and max(rivals) > edge(player, candidate, most):
                arm ^= bit
        desired += [candidate] * (arm == candidate)
        for player, reward in enumerate(seen):
            sums[player][arm] += reward
        pulls[arm] += 1
        arms.append(arm)
    return arms


@pytest.mark.parametrize("family", OTHERS)
def test_the_interval_rule_follows_its_transcription(family):
    for run in played(MklUcbIntervals, family, "B", 250):
        assert run.arms.tolist() == eliminations(family, run.rewards.T.tolist(), 250)
        assert len(set(run.arms[-40:])) < 4


@pytest.mark.parametrize("family", OTHERS)
def test_the_anytime_rule_plays_it_in_blocks_of_1_2_4_and_so_on(family):
    run = played(MklUcbIntervalsAnytime, family, "B", 255)[0]
    blocks = [(run.rewards.T[size - 1 : 2 * size - 1].tolist(), size) for size in (2**k for k in range(8))]
    assert run.arms.tolist() == [arm for block in blocks for arm in eliminations(family, *block)]


@pytest.mark.parametrize(("name", "family"), [("imed", "pareto"), ("thompson-shared", "poisson")])
def test_a_rule_that_cannot_play_a_family_refuses_by_name(name, family):
    rewards = {"family": family, **({"shape": 2} if family == "pareto" else {})}
    game = {"problem": "A", "actions": [2], "means": [1, 2], "horizon": 5, "rewards": rewards}
    with pytest.raises(mpb_dist.InputError, match=f"{name}.*{family}"):
        mpb_dist.run(mpb_dist.Experiment(**game, algorithms=[name]))
