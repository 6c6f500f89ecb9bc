"""RandTopM and MCTopM, from Besson and Kaufmann (2018), as chapter 5 of Besson's thesis has them.

*Top* is the first M arms in the order. *Lower* is the arms of Top whose index in the round before was at most
that of the present arm, or all of Top if there are none. Most runs keep their arm in most rounds, so Top is
worked out only for the runs that might move.
"""

from typing import Any

import numpy as np
from pydantic import Field

from mpb_dist import ArraySeat, log
from players.algorithms.collision_index import CollisionIndexRule, IndexOptions, order
from players.algorithms.top_m_bounds import TopBounds


class RandTopM(CollisionIndexRule):
    """Stay on an arm while it is among the best M, and move within those after a collision."""

    must_sense = ("draw",)
    must_know = ("players",)

    def __init__(self, seat: ArraySeat) -> None:
        super().__init__(seat)
        self.arm = seat.rng.integers(seat.arms)
        self.bounds = TopBounds(seat, type(self))

    def act(self, t: int) -> Any:
        return self.arm

    def observe(self, t: int, rewards: Any, shown: Any) -> None:
        old_sums, old_pulls, log_t = self.sums.copy(), self.pulls.copy(), log(t)
        settled = self.bounds.surely_in_top(*self.count(shown.draw), log_t)
        bumped, outside = self.bumped(self.collided(rewards, shown)), np.zeros(self.seat.runs, bool)
        (runs,) = (bumped | ~settled).nonzero()
        if not len(runs):  # this skips only the last draws of the round, so it shifts no other
            self.moves(outside, bumped, shown)
            return

        sums = np.array((old_sums[runs], self.sums[runs]))
        pulls = np.array((old_pulls[runs], self.pulls[runs]))
        logs = np.array([[[log(max(t - 1, 1))]], [[log_t]]])
        estimates = self.bounds.estimates(sums, pulls, logs)
        old, indices = self.indices(sums, pulls, logs) if estimates is None else estimates
        top, arm = order(indices, self.shuffle()[runs])[:, : self.seat.players], self.arm[runs]
        outside[runs] = (top != arm[:, None]).all(axis=1)
        to_top, to_lower = self.moves(outside, bumped, shown)
        if np.count_nonzero(moving := (to_top | to_lower)[runs]):
            rows = np.arange(len(runs))
            lower = old[rows[:, None], top] <= old[rows, arm, None]
            counts = (lower | (to_top[runs] | ~lower.any(axis=1))[:, None]).cumsum(axis=1)
            drawn = (counts > self.seat.rng.random()[runs, None] * counts[:, -1:]).argmax(axis=1)
            self.arm[runs] = arm = np.where(moving, top[rows, drawn], arm)
        self.bounds.renew(runs, arm, sums[1], pulls[1], indices, log_t)

    def bumped(self, collided: Any) -> Any:
        """The runs in which a collision makes the player move."""
        return collided

    def moves(self, outside: Any, bumped: Any, shown: Any) -> tuple[Any, Any]:
        """The runs that move to a uniform arm of Top, and those that move to one of Lower."""
        return bumped, outside & ~bumped


class McTopMOptions(IndexOptions):
    collision_first: bool = Field(False, description="Test for a collision first, as SMPyBandits does.")


class McTopM(RandTopM):
    """Like rand-topm, but a player that has had an arm to itself is seated, and stays through collisions."""

    options = McTopMOptions

    def __init__(self, seat: ArraySeat) -> None:
        super().__init__(seat)
        self.seated = np.zeros(seat.runs, bool)

    def bumped(self, collided: Any) -> Any:
        return collided & ~self.seated

    def moves(self, outside: Any, bumped: Any, shown: Any) -> tuple[Any, Any]:
        if self.seat.options["collision_first"]:
            to_top, to_lower = bumped, outside & ~bumped
        else:
            to_top, to_lower = bumped & ~outside, outside
        # Without collision sensing a draw of 0 hides a collision, and two players would sit on one arm.
        sure = "collision" in self.seat.senses or shown.draw != 0
        self.seated = ~(to_top | to_lower) & (self.seated | sure)
        return to_top, to_lower
