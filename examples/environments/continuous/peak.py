"""A reward on the unit square, with one peak. Each player picks one coordinate from a grid."""

import math

from mpb_dist import Environment, Outcome

PEAK, HEIGHT = (0.37, 0.71), 0.9


class Peak(Environment):
    def step(self, t, actions):
        point = [(action + 0.5) / count for action, count in zip(actions, self.actions, strict=True)]
        mean = max(HEIGHT - math.dist(point, PEAK), 0.0)
        return Outcome(means=mean, regret=HEIGHT - mean)  # against the true optimum, which no grid holds
