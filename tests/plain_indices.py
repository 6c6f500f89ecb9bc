"""Problem A's rule, written plainly and with none of the product's code: bisection, and mpmath when close."""

import csv
import math
from functools import lru_cache
from pathlib import Path

import mpmath

exact = mpmath.mp.clone()
exact.dps = 70

with (Path(__file__).parent / "data" / "near_ties.csv").open() as file:
    _rows = [[int(cell) for cell in row[:6]] for row in list(csv.reader(file))[1:]]
# (successes, pulls, t, the best arm), each row of the file in both orders of its arms
NEAR_TIES = [
    case
    for t, s0, n0, s1, n1, best in _rows
    for case in (([s0, s1], [n0, n1], t, best), ([s1, s0], [n1, n0], t, 1 - best))
]


def divergence(p, q, log):
    return (p * log(p / q) if p > 0 else 0) + ((1 - p) * log((1 - p) / (1 - q)) if p < 1 else 0)


def kl_end(mean, level, log, halvings):
    low, high = mean, 1
    for _ in range(halvings if mean < 1 else 0):
        middle = (low + high) / 2
        if middle < 1 and divergence(mean, middle, log) <= level:
            low = middle
        else:
            high = middle
    return low


def index(name, mean, pulls, c, library, halvings):
    if name == "mucb":
        return mean + library.sqrt(2 * c / pulls)
    if name == "mucb-tight":
        return mean + library.sqrt(c / (2 * pulls))
    return kl_end(mean, c / pulls, library.log, halvings)


@lru_cache(maxsize=100_000)
def rough_index(name, successes, pulls, t):
    return index(name, successes / pulls, pulls, math.log(1 + t * math.log(t) ** 2), math, 36)


def exact_index(name, successes, pulls, t):
    c = exact.log(1 + t * exact.log(t) ** 2)
    return index(name, exact.mpf(successes) / pulls, pulls, c, exact, 130)


def choice(name, successes, pulls, t):
    counts = list(zip(successes, pulls, strict=True))
    rough = [rough_index(name, s, n, t) for s, n in counts]
    close = [arm for arm, value in enumerate(rough) if value > max(rough) - 1e-9]
    if len({counts[arm] for arm in close}) == 1 or (name == "mkl-ucb" and len(set(counts[close[0]])) == 1):
        return close[0]  # equal counts, or a KL index of 1, which nothing beats
    return max(close, key=lambda arm: exact_index(name, *counts[arm], t))


def arms_played(name, arms, rewards):
    successes, pulls, played = [0] * arms, [0] * arms, []
    for t, reward in enumerate(rewards, start=1):
        arm = t - 1 if t <= arms else choice(name, successes, pulls, t)
        successes[arm] += reward
        pulls[arm] += 1
        played.append(arm)
    return played
