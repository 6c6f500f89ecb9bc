"""Thompson sampling for Problem A, with the players' draws in common or apart.

Each round a player draws a mean for every joint arm from Beta(1 + successes, 1 + failures), and plays its
part of the arm of greatest draw. It cannot see the others, so it credits the reward to that arm.

The draws are numpy's, which promises neither them nor their last bits across versions and machines.
"""

import numpy as np

from mpb_dist import Policy, Seat


class ThompsonShared(Policy):
    """Thompson sampling on the generator that all players share, so that all draw the same joint arm."""

    problems = "A"
    reward_families = ("bernoulli",)

    def __init__(self, seat: Seat) -> None:
        super().__init__(seat)
        self.rng = seat.shared_rng
        self.arms = seat.joint_actions
        self.alpha, self.beta = np.ones((2, len(self.arms)))
        self.chosen = 0

    def act(self, t: int) -> tuple[int, ...]:
        self.chosen = int(self.rng.beta(self.alpha, self.beta).argmax())
        return self.arms[self.chosen]

    def observe(self, t: int, reward: float, joint_action: tuple[int, ...] | None) -> None:
        (self.alpha if reward else self.beta)[self.chosen] += 1


class ThompsonPrivate(ThompsonShared):
    """An honest failure: Thompson sampling on each player's own generator, so that they draw apart."""

    def __init__(self, seat: Seat) -> None:
        super().__init__(seat)
        self.rng = seat.rng
