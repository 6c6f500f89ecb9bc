"""Thompson sampling and EXP3, each as a user's `ArrayPolicy` and as a numpy script without mpb-dist.

`python randomized.py Thompson|Exp3 RUNS` plays the script on the paper's Problem A. It prints the mean
regret, and then the seconds.
"""

import sys
import time

import numpy as np

import mpb_dist

MEANS = np.array([0.05, 0.03, 0.08, 0.04, 0.15, 0.06, 0.07, 0.02, 0.10])
HORIZON = 10_000


class Thompson(mpb_dist.ArrayPolicy):
    def __init__(self, seat):
        super().__init__(seat)
        self.wins, self.losses = np.ones((2, seat.runs, seat.arms))
        self.rows = np.arange(seat.runs)

    def act(self, t):
        self.arms = self.seat.shared_rng.beta(self.wins, self.losses).argmax(axis=1)
        return self.seat.joint_actions[self.arms]

    def observe(self, t, rewards, shown):
        self.wins[self.rows, self.arms] += rewards
        self.losses[self.rows, self.arms] += 1 - rewards


class Exp3(mpb_dist.ArrayPolicy):
    def __init__(self, seat):
        super().__init__(seat)
        self.rate = learning_rate(seat.arms, seat.horizon)
        self.losses = np.zeros((seat.runs, seat.arms))
        self.rows = np.arange(seat.runs)

    def act(self, t):
        self.chances = softmin(self.losses, self.rate)
        self.arms = self.seat.shared_rng.choice(self.seat.arms, p=self.chances)
        return self.seat.joint_actions[self.arms]

    def observe(self, t, rewards, shown):
        self.losses[self.rows, self.arms] += (1 - rewards) / self.chances[self.rows, self.arms]


def learning_rate(arms, horizon):
    return np.sqrt(2 * np.log(arms) / (arms * horizon))


def softmin(losses, rate):
    weights = np.exp(rate * (losses.min(axis=1, keepdims=True) - losses))
    return weights / weights.sum(axis=1, keepdims=True)


def thompson_script(runs, rng):
    """Yields the arms of each round."""
    successes, failures = np.ones((2, runs, len(MEANS)))
    each = np.arange(runs)
    for _ in range(HORIZON):
        chosen = rng.beta(successes, failures).argmax(axis=1)
        paid = rng.random(runs) < MEANS[chosen]
        successes[each, chosen] += paid
        failures[each, chosen] += ~paid
        yield chosen


def exp3_script(runs, rng):
    estimates, rate = np.zeros((runs, len(MEANS))), learning_rate(len(MEANS), HORIZON)
    each = np.arange(runs)
    for _ in range(HORIZON):
        chances = softmin(estimates, rate)
        passed = chances.cumsum(axis=1)[:, :-1] < rng.random((runs, 1))
        chosen = passed.sum(axis=1)
        paid = rng.random(runs) < MEANS[chosen]
        estimates[each, chosen] += ~paid / chances[each, chosen]
        yield chosen


if __name__ == "__main__":
    script = {"Thompson": thompson_script, "Exp3": exp3_script}[sys.argv[1]]
    start, gaps = time.perf_counter(), MEANS.max() - MEANS
    regret = sum(gaps[chosen] for chosen in script(int(sys.argv[2]), np.random.default_rng(0)))
    print(regret.mean(), time.perf_counter() - start)
