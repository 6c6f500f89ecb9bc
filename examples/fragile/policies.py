"""A policy for Problem A that passes `mpb-dist stress`, and eight ways to spoil it.

Each has an experiment of its own in this folder: try `mpb-dist stress examples/fragile/set-order.toml`.
"""

import random
from itertools import product
from math import log, sqrt

import numpy as np

from mpb_dist import Policy


class Sound(Policy):
    """Plays the first joint arm of greatest score."""

    problems = "A"

    def __init__(self, seat):
        super().__init__(seat)
        self.arms = list(product(*map(range, seat.actions)))
        self.wins = [0] * len(self.arms)
        self.pulls = [0] * len(self.arms)

    def act(self, t):
        self.chosen = t - 1 if t <= len(self.arms) else self.choose(self.scores(t))
        return self.arms[self.chosen]

    def observe(self, t, reward, joint_action):
        self.wins[self.chosen] += reward
        self.pulls[self.chosen] += 1

    def scores(self, t):
        # Sums, quotients and square roots are rounded alike on every machine. Logarithms are not.
        return [s / n + sqrt(sqrt(t) / n) for s, n in zip(self.wins, self.pulls, strict=True)]

    def choose(self, scores):
        return scores.index(max(scores))


class GlobalRandom(Sound):
    """Ties go to a coin that each process tosses for itself."""

    def choose(self, scores):
        best = [arm for arm, score in enumerate(scores) if score == max(scores)]
        return random.choice(best)  # the mend: self.seat.shared_rng.choice(best)


class SetOrder(Sound):
    """Ties go to the name that a set yields first, and each process hashes strings in its own way."""

    def choose(self, scores):
        best = {f"arm {arm}" for arm, score in enumerate(scores) if score == max(scores)}
        return int(next(iter(best)).split()[1])  # the mend: min(best)


class LastBit(Sound):
    """Scores by log odds. On paper log 2 - log 4 equals log 3 - log 6; in floats the last bits decide."""

    def scores(self, t):
        # The mend: mpb_dist.log, or Fraction(s + 1, n - s + 1), which is exact.
        return [log(s + 1) - log(n - s + 1) for s, n in zip(self.wins, self.pulls, strict=True)]


class Precision(Sound):
    """UCB1 in the precision that its options name. Where float64 sees a narrow lead, float32 sees a tie."""

    def scores(self, t):
        scores = [s / n + sqrt(2 * log(t) / n) for s, n in zip(self.wins, self.pulls, strict=True)]
        return np.array(scores, dtype=self.seat.options["dtype"]).tolist()  # the mend: one dtype for all


class LastMaximum(Sound):
    """Takes the last of equal scores, since equal pairs go on to compare their arms."""

    def choose(self, scores):
        return max((score, arm) for arm, score in enumerate(scores))[1]  # the mend: one rule for all


class RunningMean(Sound):
    """Updates its means step by step. Their last bits then depend on the order in which the rewards came."""

    def __init__(self, seat):
        super().__init__(seat)
        self.means = [0.0] * len(self.arms)

    def observe(self, t, reward, joint_action):
        super().observe(t, reward, joint_action)
        arm = self.chosen
        self.means[arm] += (reward - self.means[arm]) / self.pulls[arm]  # the mend: wins / pulls

    def scores(self, t):
        return [mean + sqrt(sqrt(t) / n) for mean, n in zip(self.means, self.pulls, strict=True)]


class SumOrder(Sound):
    """Adds up the pulls of all arms as shares, each player starting from its own end of the list."""

    def scores(self, t):
        order = -1 if self.seat.player else 1
        scores = []
        for arm, (s, n) in enumerate(zip(self.wins, self.pulls, strict=True)):
            shares = [m / t / 7 * (other != arm) for other, m in enumerate(self.pulls)]
            scores.append(s / n + 7 * np.sum(shares[::order]))  # the mend: math.fsum
        return scores


class LibraryRandom(Sound):
    """Thompson sampling with scipy, which draws from numpy's global generator unless it is given another."""

    def scores(self, t):
        from scipy.stats import beta

        wins, pulls = np.array(self.wins), np.array(self.pulls)
        return beta.rvs(wins + 1, pulls - wins + 1).tolist()  # the mend: random_state=self.seat.shared_rng
