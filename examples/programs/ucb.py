"""UCB for Problem A in whole numbers, so that the players in C and JavaScript make the very same choices."""

import math

import mpb_dist

ONE = 2**20  # an index is a whole number of these parts


class Ucb(mpb_dist.Policy):
    """Plays each joint arm once, and then the first arm of greatest mean + sqrt(bits of t / pulls)."""

    problems = "A"

    def __init__(self, seat):
        super().__init__(seat)
        self.sums = [0] * len(seat.joint_actions)
        self.pulls = [0] * len(seat.joint_actions)

    def index(self, arm, t):
        pulls = self.pulls[arm]
        return ONE * self.sums[arm] // pulls + math.isqrt(ONE * ONE * t.bit_length() // pulls)

    def act(self, t):
        arms = range(len(self.pulls))
        self.arm = t - 1 if t <= len(arms) else max(arms, key=lambda arm: self.index(arm, t))
        return self.seat.joint_actions[self.arm]

    def observe(self, t, reward, joint_action):
        self.sums[self.arm] += reward
        self.pulls[self.arm] += 1
