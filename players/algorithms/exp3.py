"""EXP3 for Problem A, from Auer, Cesa-Bianchi, Freund and Schapire (2002), in its form for losses.

Each round a joint arm is drawn with a chance in proportion to exp(-rate * its estimated loss). The loss is
1 - reward. Dividing it by the arm's chance makes the estimate unbiased. The rate, sqrt(2 log N / (N T)),
gives a regret of at most sqrt(2 T N log N), as in Bubeck and Cesa-Bianchi (2012), Theorem 3.1.
"""

import math
from typing import Any

import numpy as np

from mpb_dist import ArrayPolicy, ArraySeat, Options, exp, log


class Exp3(ArrayPolicy):
    """EXP3 on the generator that all players share, so that all draw the same joint arm."""

    problems = "A"
    options = Options  # it takes none
    reward_families = ("bernoulli",)

    def __init__(self, seat: ArraySeat) -> None:
        super().__init__(seat)
        self.rate = math.sqrt(2 * log(seat.arms) / (seat.arms * seat.horizon))
        self.losses = np.zeros((seat.runs, seat.arms))
        self.rows = np.arange(seat.runs)

    def act(self, t: int) -> Any:
        weights = exp(-self.rate * (self.losses - self.losses.min(axis=1, keepdims=True)))
        self.chances = weights / weights.cumsum(axis=1)[:, -1:]  # cumsum adds in the same order everywhere
        self.arms = self.seat.shared_rng.choice(self.seat.arms, p=self.chances)
        return self.seat.joint_actions[self.arms]

    def observe(self, t: int, rewards: Any, shown: Any) -> None:
        self.losses[self.rows, self.arms] += (1 - rewards) / self.chances[self.rows, self.arms]
