"""A rule to start from, for a collision game: keep a rank among the best arms until a collision."""

from typing import Any

import numpy as np

from mpb_dist import Policy, Seat, log


class Mine(Policy):
    """No player knows its own number, so they get out of each other's way by their private random draws."""

    problems = ("collision",)
    must_sense = ("collision", "draw")
    must_know = ("players",)

    def __init__(self, seat: Seat) -> None:
        super().__init__(seat)
        self.sums, self.pulls = np.zeros((2, seat.arms))
        self.rank = seat.rng.integers(seat.players)

    def act(self, t: int) -> int:
        if t <= self.seat.arms:
            self.arm = t - 1  # a draw is sensed even in a collision
        else:
            exploration = self.seat.options.get("exploration", 0.5)
            indices = self.sums / self.pulls + np.sqrt(exploration * log(t) / self.pulls)
            self.arm = int(np.argsort(-indices, kind="stable")[self.rank])
        return self.arm

    def observe(self, t: int, reward: float, shown: Any) -> None:
        self.sums[self.arm] += shown.draw
        self.pulls[self.arm] += 1
        if shown.collided:
            self.rank = self.seat.rng.integers(self.seat.players)
