"""Sliding-window UCB, after Garivier and Moulines: it forgets all but the last `window` rounds."""

from collections import deque

import numpy as np

from mpb_dist import ArrayPolicy, log


class SlidingWindow(ArrayPolicy):
    problems = "A"

    def __init__(self, seat):
        super().__init__(seat)
        self.sums, self.pulls = np.zeros((2, seat.runs, seat.arms))
        self.rows, self.recent = np.arange(seat.runs), deque()

    def act(self, t):
        pulls = np.maximum(self.pulls, 1)
        indices = self.sums / pulls + np.sqrt(0.5 * log(len(self.recent) + 1) / pulls)
        self.arms = np.where(self.pulls == 0, np.inf, indices).argmax(axis=1)
        return self.seat.joint_actions[self.arms]

    def observe(self, t, rewards, shown):
        self.count(self.arms, rewards, 1)
        self.recent.append((self.arms, rewards))
        if len(self.recent) > self.seat.options["window"]:
            self.count(*self.recent.popleft(), -1)

    def count(self, arms, rewards, sign):
        self.sums[self.rows, arms] += sign * rewards
        self.pulls[self.rows, arms] += sign
