"""RandTopM and MCTopM, from Besson and Kaufmann (2018), as chapter 5 of Besson's thesis has them.

*Top* is the first M arms in the order. *Lower* is the arms of Top whose index in the round before was at most
that of the present arm, or all of Top if there are none.
"""

from typing import Any

import numpy as np
from pydantic import Field

from mpb_dist import ArraySeat
from players.algorithms.collision_index import CollisionIndexRule, IndexOptions


class RandTopM(CollisionIndexRule):
    """Stay on an arm while it is among the best M, and move within those after a collision."""

    must_sense = ("draw",)
    must_know = ("players",)

    def __init__(self, seat: ArraySeat) -> None:
        super().__init__(seat)
        self.arm = seat.rng.integers(seat.arms)
        self.old = np.full((seat.runs, seat.arms), np.inf)  # the indices of the round before

    def act(self, t: int) -> Any:
        return self.arm

    def observe(self, t: int, rewards: Any, shown: Any) -> None:
        self.count(shown.draw)
        indices = self.indices(t)
        top = self.order(indices)[:, : self.seat.players]
        outside = (top != self.arm[:, None]).all(axis=1)
        to_top, to_lower = self.moves(outside, self.collided(rewards, shown), shown)
        self.move(top, to_top, to_lower)
        self.old = indices

    def moves(self, outside: Any, collided: Any, shown: Any) -> tuple[Any, Any]:
        """The runs that move to a uniform arm of Top, and those that move to one of Lower."""
        return collided, outside & ~collided

    def move(self, top: Any, to_top: Any, to_lower: Any) -> None:
        uniform = self.seat.rng.random()  # drawn for all runs, though only a few move
        (runs,) = (to_top | to_lower).nonzero()
        top, rows = top[runs], runs[:, None]
        lower = self.old[rows, top] <= self.old[rows, self.arm[rows]]
        allowed = lower | (to_top[runs] | ~lower.any(axis=1))[:, None]
        counts = allowed.cumsum(axis=1)
        chosen = (counts > uniform[rows] * counts[:, -1:]).argmax(axis=1)
        self.arm[runs] = top[np.arange(len(runs)), chosen]


class McTopMOptions(IndexOptions):
    collision_first: bool = Field(False, description="Test for a collision first, as SMPyBandits does.")


class McTopM(RandTopM):
    """Like rand-topm, but a player that has had an arm to itself is seated, and stays through collisions."""

    options = McTopMOptions

    def __init__(self, seat: ArraySeat) -> None:
        super().__init__(seat)
        self.seated = np.zeros(seat.runs, bool)

    def moves(self, outside: Any, collided: Any, shown: Any) -> tuple[Any, Any]:
        bumped = collided & ~self.seated
        if self.seat.options["collision_first"]:
            to_top, to_lower = bumped, outside & ~bumped
        else:
            to_top, to_lower = bumped & ~outside, outside
        # Without collision sensing a draw of 0 hides a collision, and two players would sit on one arm.
        sure = "collision" in self.seat.senses or shown.draw != 0
        self.seated = ~(to_top | to_lower) & (self.seated | sure)
        return to_top, to_lower
