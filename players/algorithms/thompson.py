"""Thompson sampling for Problem A, with the players' draws in common or apart.

Each round a player draws a mean for every joint arm from Beta(1 + successes, 1 + failures), and plays its
part of the arm of greatest draw. It cannot see the others, so it credits the reward to that arm.

`Thompson` draws the same numbers on every machine. The other two are plain policies, and draw from numpy,
which promises neither its draws nor their last bits across versions and machines.
"""

from typing import Any

import numpy as np

from mpb_dist import ArrayPolicy, ArraySeat, Options, Policy, Seat


class Thompson(ArrayPolicy):
    """Thompson sampling on arrays. The players share their draws, so that all draw the same joint arm."""

    problems = "A"
    options = Options  # it takes none
    reward_families = ("bernoulli",)

    def __init__(self, seat: ArraySeat) -> None:
        super().__init__(seat)
        self.alpha, self.beta = np.ones((2, seat.runs, seat.arms))
        self.rows = np.arange(seat.runs)

    def act(self, t: int) -> Any:
        self.arms = self.seat.shared_rng.beta(self.alpha, self.beta).argmax(axis=1)
        return self.seat.joint_actions[self.arms]

    def observe(self, t: int, rewards: Any, shown: Any) -> None:
        self.alpha[self.rows, self.arms] += rewards
        self.beta[self.rows, self.arms] += 1 - rewards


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
