"""Rules as a user would write them: IMED in five forms, and mkl-dsee in two.

`python rules.py loop|arrays|dsee RUNS` times the forms that need no mpb-dist, on the paper's instances.
"""

import math
import sys
import time
from types import SimpleNamespace

import numpy as np

import mpb_dist

MEANS, HORIZON = np.array([0.05, 0.03, 0.08, 0.04, 0.15, 0.06, 0.07, 0.02, 0.10]), 100_000
TINY = 1e-12  # keeps the logarithms finite


def cost(mean, best, pulls, log):
    """What IMED minimises."""
    kl = mean * log((mean + TINY) / (best + TINY)) + (1 - mean) * log((1 - mean + TINY) / (1 - best + TINY))
    return pulls * kl + log(pulls)


class Imed(mpb_dist.IndexPolicy):
    def index(self, sums, pulls, t):
        means = sums / pulls
        return -cost(means, means.max(axis=-1, keepdims=True), pulls, np.log)


class PortableImed(mpb_dist.IndexPolicy):
    def index(self, sums, pulls, t):
        means = sums / pulls
        return -(pulls * mpb_dist.kl(means, means.max(axis=-1, keepdims=True)) + mpb_dist.log(pulls))


class PlainImed(mpb_dist.Policy):
    def __init__(self, seat):
        self.arms = list(seat.joint_actions)
        self.sums, self.pulls = [0] * len(self.arms), [0] * len(self.arms)

    def act(self, t):
        self.arm = t - 1
        if t > len(self.arms):
            means = [s / n for s, n in zip(self.sums, self.pulls, strict=False)]
            best = max(means)
            costs = [cost(mean, best, n, math.log) for mean, n in zip(means, self.pulls, strict=False)]
            self.arm = costs.index(min(costs))
        return self.arms[self.arm]

    def observe(self, t, reward, joint_action):
        self.sums[self.arm] += reward
        self.pulls[self.arm] += 1


class Dsee(mpb_dist.Script):
    def play(self):
        arms = list(self.seat.joint_actions)
        sums, played, phase = np.zeros(len(arms)), 0, 0
        while True:
            phase += 1
            seen = yield mpb_dist.Play(arms, each=phase)
            sums += seen.totals
            played += seen.rounds
            until = 2 ** played.bit_length() - 1  # the next phase starts at a power of two
            played += (yield mpb_dist.Play(arms[sums.argmax()], rounds=until - played)).rounds


def loop(runs, rng):
    chances = MEANS.tolist()
    for _ in range(runs):
        policy = PlainImed(SimpleNamespace(joint_actions=range(len(MEANS))))
        for t, draw in enumerate(rng.random(HORIZON).tolist(), 1):
            policy.observe(t, int(draw < chances[policy.act(t)]), None)


def arrays(runs, rng):
    pulls, each = np.ones((runs, len(MEANS))), np.arange(runs)
    sums = pulls * (rng.random(pulls.shape) < MEANS)
    for _ in range(len(MEANS), HORIZON):
        means = sums / pulls
        chosen = cost(means, means.max(1, keepdims=True), pulls, np.log).argmin(1)
        sums[each, chosen] += rng.random(runs) < MEANS[chosen]
        pulls[each, chosen] += 1


def dsee(runs, rng):
    """Problem C, in which three players pick among four joint arms with actions (2, 2, 1)."""
    means, regret = MEANS[:4], np.zeros(runs)
    sums, explore, phase = np.zeros((runs, 3, 4)), [], 0
    for t in range(1, HORIZON + 1):
        if not explore and t.bit_count() == 1:
            phase += 1
            explore = sorted(list(range(4)) * phase)
        if explore:
            played = explore.pop(0)
            sums[:, :, played] += rng.random((runs, 3)) < means[played]
            best = sums.argmax(axis=2)
            committed = best[:, 0] // 2 * 2 + best[:, 1] % 2
        else:
            played = committed
        regret += means.max() - means[played]


if __name__ == "__main__":
    start = time.perf_counter()
    {"loop": loop, "arrays": arrays, "dsee": dsee}[sys.argv[1]](int(sys.argv[2]), np.random.default_rng(0))
    print(time.perf_counter() - start)
