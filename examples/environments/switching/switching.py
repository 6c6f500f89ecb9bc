"""Means that switch: every `period` rounds, the best joint arm and the worst change places."""

import numpy as np

from mpb_dist import Environment, Outcome

MEANS = np.array([[0.8, 0.5], [0.4, 0.2]])
TABLES = MEANS, MEANS[::-1, ::-1]


class Switching(Environment):
    def step(self, t, actions):
        means = TABLES[(t - 1) // self.options["period"] % 2]
        return Outcome(means=means[actions], regret=0.8 - means[actions])
