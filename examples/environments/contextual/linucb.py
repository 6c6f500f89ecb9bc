"""LinUCB, after Li, Chu, Langford and Schapire, with a ridge regression for each joint arm.

It uses neither `@` nor np.linalg, whose last bits differ between machines, and so could split the players.
"""

import numpy as np

from mpb_dist import ArrayPolicy


def times(matrices, vectors):
    return (matrices * vectors[..., None, :]).sum(axis=-1)


class LinUcb(ArrayPolicy):
    problems = "A"

    def __init__(self, seat):
        super().__init__(seat)
        self.context, self.rows = seat.shown.context, np.arange(seat.runs)
        size = self.context.shape[1]
        self.inverses = np.tile(np.eye(size), (seat.runs, seat.arms, 1, 1))
        self.targets = np.zeros((seat.runs, seat.arms, size))

    def act(self, t):
        x = self.context[:, None]
        gains = times(self.inverses, x)
        indices = (gains * self.targets).sum(axis=-1) + np.sqrt((gains * x).sum(axis=-1))
        self.arms = indices.argmax(axis=1)
        return self.seat.joint_actions[self.arms]

    def observe(self, t, rewards, shown):
        played, x = (self.rows, self.arms), self.context
        gain = times(self.inverses[played], x)
        scale = 1 + (gain * x).sum(axis=-1)
        self.inverses[played] -= (
            gain[:, :, None] * gain[:, None, :] / scale[:, None, None]
        )  # Sherman-Morrison
        self.targets[played] += rewards[:, None] * x
        self.context = shown.context
