"""RhoRand, from Anandkumar, Michael, Tang and Swami (2011)."""

from typing import Any

import numpy as np

from mpb_dist import ArraySeat
from players.algorithms.collision_index import CollisionIndexRule, order


class RhoRand(CollisionIndexRule):
    """Play the arm at a random place among the best M, and draw the place again after a collision."""

    must_sense = ("draw",)
    must_know = ("players",)

    def __init__(self, seat: ArraySeat) -> None:
        super().__init__(seat)
        self.rank = seat.rng.integers(seat.players)

    def act(self, t: int) -> Any:
        self.arm = order(self.indices_before(t), self.shuffle())[self.rows, self.rank]
        return self.arm

    def observe(self, t: int, rewards: Any, shown: Any) -> None:
        self.count(shown.draw)
        drawn = self.seat.rng.integers(self.seat.players)
        self.rank = np.where(self.collided(rewards, shown), drawn, self.rank)
