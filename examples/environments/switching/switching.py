"""Means that switch: every `period` rounds, the worst joint arm becomes the best, and then back."""

import numpy as np

from mpb_dist import Environment, Outcome

TABLES = np.array([[0.6, 0.3], [0.2, 0.1]]), np.array([[0.6, 0.3], [0.2, 0.9]])


class Switching(Environment):
    def step(self, t, actions):
        means = TABLES[(t - 1) // self.options["period"] % 2]
        return Outcome(means=means[actions], regret=means.max() - means[actions])
