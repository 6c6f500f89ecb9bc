"""What users subclass to write a rule that plays many runs at once, on arrays."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mpb_dist.core.arms import Integers, JointArms
from mpb_dist.core.array_generator import ArrayGenerator
from mpb_dist.core.policy import Policy, Seat

MIXING_CAUSES = (
    "The usual causes are a reduction with no axis (write means.max(axis=1), not means.max()), a draw under "
    "`if mask.any()` (draw in every round, and choose with np.where), and the last bits of `@` or np.dot, "
    "which depend on the number of rows (write (a * b).sum(axis=-1))."
)


@dataclass(frozen=True, repr=False)
class ArraySeat(Seat):
    """The seat of an `ArrayPolicy`. Its generators return a row for each run."""

    rng: ArrayGenerator  # type: ignore[assignment]
    shared_rng: ArrayGenerator  # type: ignore[assignment]
    runs: int = field(kw_only=True)  # how many rows the policy's arrays have

    @cached_property
    def joint_actions(self) -> Integers:  # type: ignore[override]
        """A read-only array of shape (joint arms, players)."""
        self._check_listed()
        table: Integers = np.arange(self.arms)[:, None] // JointArms(self.actions).strides % self.actions
        table.flags.writeable = False
        return table


class ArrayPolicy(Policy):
    """One player's algorithm for a batch of runs. One instance plays them all, with a row for each.

    What a rule plays is defined by an instance with one run, so no row may depend on another.
    """

    seat: ArraySeat

    def __init__(self, seat: ArraySeat) -> None:
        super().__init__(seat)

    def act(self, t: int) -> Any:
        """This player's actions in round t, which counts from 1, as whole numbers of shape (runs,).

        An array of shape (runs, players) holds the joint actions that the player expects. It plays its own
        column, and the audit checks the rest against what the others did.
        """
        raise NotImplementedError(f"{type(self).__name__} must define act(self, t)")

    def observe(self, t: int, rewards: Any, shown: Any) -> None:
        """Learn from round t. `rewards` are floats of shape (runs,).

        `shown` is what a `Policy` gets, with a leading axis of runs. In Problem B that is the joint actions
        that were played, of shape (runs, players).
        """
