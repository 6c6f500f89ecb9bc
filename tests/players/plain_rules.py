"""The rules for Problems B and C, a player and a round at a time. Nothing here comes from the package.

A rule is a generator that yields its player's action and is sent (reward, joint action).
"""

import itertools
import math
from fractions import Fraction
from functools import cache

import mpmath


def joint_arms(actions):
    return list(itertools.product(*map(range, actions)))


def assert_follows(rule, trajectory, actions, players=None, **options):
    """Each of `players` played, in every round, what `rule` plays on what that player had seen."""
    arms = joint_arms(actions)
    joint_actions = [arms[arm] for arm in trajectory.arms.tolist()]
    for player in range(len(actions)) if players is None else players:
        seat = rule(player, actions, len(joint_actions), **options)
        feedback = None
        for t, seen in enumerate(zip(trajectory.rewards[player].tolist(), joint_actions, strict=True), 1):
            assert seat.send(feedback) == seen[1][player], f"player {player}, round {t}"
            feedback = seen


def kl_end(s, n, level, side, library):
    """The end of {q : n kl(s/n, q) <= level} towards `side`, 0 or 1, by bisection."""
    number = float if library is math else mpmath.mpf
    inside, outside = number(s) / n, number(side)
    if inside == outside:
        return inside
    for _ in range(32 if library is math else 150):
        q = (inside + outside) / 2
        divergence = sum(k * library.log(k / (n * p)) for k, p in ((s, q), (n - s, 1 - q)) if k)
        inside, outside = (q, outside) if divergence <= level else (inside, q)
    return inside


@cache
def interval_end(family, s, n, horizon, side, library):
    if n == 0:
        return side
    if family == "kl":
        return kl_end(s, n, 2 * library.log(horizon), side, library)
    width = library.sqrt({"paper": 2, "tight": 1}[family] * library.log(horizon) / n)
    return (s + (2 * side - 1) * n * width) / n


@cache
def index(s, n, t, library):
    return kl_end(s, n, library.log(1 + t * library.log(t) ** 2), 1, library)


def exceeds(function, first, second):
    if first == second:
        return False
    lead = function(*first, math) - function(*second, math)
    if abs(lead) > 1e-9:
        return lead > 0
    with mpmath.workdps(60):
        return function(*first, mpmath) - function(*second, mpmath) > 1e-40


DIVERGENCES = {
    "gaussian": lambda p, q, sd: (p - q) ** 2 / (2 * sd**2),
    "poisson": lambda p, q: q - p + (p * math.log(p / q) if p else 0),
    "exponential": lambda p, q: p / q - 1 - math.log(p / q),
}


@cache
def real_end(kind, total, n, horizon, side, family, *parameters):
    """An interval's lower (-1) or upper (1) end in another reward family, by bisection."""
    least = -math.inf if family == "gaussian" else 0
    if n == 0:
        return math.inf if side > 0 else least
    mean = total / n
    if kind != "kl":
        return mean + side * math.sqrt({"paper": 2, "tight": 1}[kind] * math.log(horizon) / n)
    if parameters == (0,) or (side < 0 and mean == least):
        return mean
    inside, outside = mean, max(least, mean + side * 1e12)
    for _ in range(100):
        q = (inside + outside) / 2
        within = n * DIVERGENCES[family](mean, q, *parameters) <= 2 * math.log(horizon)
        inside, outside = (q, outside) if within else (inside, q)
    return inside


def parted(family, rival, candidate, horizon, rewards):
    if rewards:
        lower = real_end(family, *rival, horizon, -1, *rewards.values())
        return lower > real_end(family, *candidate, horizon, 1, *rewards.values())
    if rival[0] * candidate[1] <= candidate[0] * rival[1]:  # an interval holds its mean
        return False
    return exceeds(interval_end, (family, *rival, horizon, 0), (family, *candidate, horizon, 1))


def intervals(player, actions, horizon, family="kl", counts=None, rewards=None):
    desired = joint_arms(actions)
    counts = {} if counts is None else counts
    candidate = desired[0]
    while True:
        own = counts.get(candidate, (0, 0))
        rivals = [counts.get(arm, (0, 0)) for arm in desired if arm != candidate]
        beaten = any(parted(family, rival, own, horizon, rewards) for rival in rivals)
        reward, played = yield (candidate[player] + beaten) % actions[player]
        s, n = counts.get(played, (0, 0))
        counts[played] = s + reward, n + 1
        if played != candidate and len(desired) > 1:
            desired.remove(candidate)
        candidate = next((arm for arm in desired if arm > candidate), desired[0])


def anytime(player, actions, _horizon, keep_samples=False, rewards=None):
    counts = {}
    for r in itertools.count():
        block = intervals(player, actions, 2**r, counts=counts if keep_samples else {}, rewards=rewards)
        action = next(block)
        for _ in range(2**r):
            action = block.send((yield action))


def dsee(player, actions, _horizon, scale=1, power=1, rewards=None):
    arms = joint_arms(actions)
    successes = [0] * len(arms)
    scale, power = Fraction(str(scale)), Fraction(str(power))
    t = 1
    for phase in itertools.count(1):
        for number, arm in enumerate(arms):
            pulls = 0
            while (pulls / scale) ** power.denominator < phase**power.numerator:
                reward, _ = yield arm[player]
                successes[number] += reward
                pulls += 1
                t += 1
        while t & (t - 1):
            yield arms[successes.index(max(successes))][player]
            t += 1


def pooled(player, actions, _horizon):
    arms = joint_arms(actions)
    reporters = sum(count > 1 for count in actions)
    pool, reported, rounds, won, credited = (dict.fromkeys(arms, 0) for _ in range(5))

    def play(action):
        reward, played = yield action
        rounds[played] += 1
        won[played] += reward
        return played

    def choose():
        if 0 in reported.values():
            return min(arms, key=reported.get)
        t, best = sum(rounds.values()) + 1, arms[0]
        for arm in arms:
            if exceeds(index, *((pool[each], reported[each] * reporters, t) for each in (arm, best))):
                best = arm
        return best

    while not reporters:
        yield 0
    while True:
        arm = choose()
        for _ in range(4 + rounds[arm] // 8):
            yield from play(arm[player])
        mean = Fraction(pool[arm], reported[arm] * reporters or 1)
        predicted = math.floor(mean * (rounds[arm] - reported[arm]))
        pool[arm] += predicted * reporters
        credited[arm] += predicted
        reported[arm], truth = rounds[arm], won[arm]
        pulls = reported[arm] * reporters
        step = 1 + math.isqrt(min(pool[arm], pulls - pool[arm]) // reporters)
        base = max(arms, key=pool.get)
        alphabets = [
            sorted(range(count), key=lambda action, i=i: -pool[(*base[:i], action, *base[i + 1 :])])
            for i, count in enumerate(actions)
        ]
        for sign, limit in ((1, pulls), (-1, 0)):
            while True:
                signal = max(0, min(sign * (truth - credited[arm]) // step, actions[player] - 1))
                played = yield from play(alphabets[player][signal])
                credited[arm] += sign * step * signal
                signals = sum(map(list.index, alphabets, played))
                pool[arm] = max(0, min(pulls, pool[arm] + sign * step * signals))
                if not signals or pool[arm] == limit:
                    break
