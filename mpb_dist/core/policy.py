"""What users subclass to write an algorithm."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mpb_dist.core.arms import joint_actions
from mpb_dist.core.problems import Problem
from mpb_dist.core.rewards import BERNOULLI, Family


@dataclass(frozen=True)
class Seat:
    """All that a player knows before the first round."""

    player: int  # this player's index, from 0
    actions: tuple[int, ...]  # every player's number of actions
    problem: Problem
    horizon: int
    options: Mapping[str, Any]  # from the experiment
    rng: "np.random.Generator"  # private to this player and run
    shared_rng: "np.random.Generator"  # the same stream for every player of this run
    rewards: Family = BERNOULLI  # `family`, its parameters, and its own `kl`, `kl_upper` and `kl_lower`

    @property
    def players(self) -> int:
        return len(self.actions)

    @property
    def arms(self) -> int:
        """The number of joint arms."""
        return math.prod(self.actions)

    @property
    def joint_actions(self) -> Sequence[tuple[int, ...]]:
        """Every joint action, in the order of the joint arms."""
        return joint_actions(tuple(self.actions))


class Policy:
    """One player's algorithm. Each run gets an instance of its own, which must keep all its state."""

    problems: ClassVar[str] = "ABC"
    """The problems that it can play. An experiment that asks for another is refused."""

    def __init__(self, seat: Seat) -> None:
        self.seat = seat

    def act(self, t: int) -> int | tuple[int, ...]:
        """This player's action in round t, which counts from 1.

        A tuple is the whole joint action that the player expects. It plays its own part of that, and the
        audit checks the rest against what the others did.
        """
        raise NotImplementedError(f"{type(self).__name__} must define act(self, t)")

    def observe(self, t: int, reward: float, joint_action: tuple[int, ...] | None) -> None:
        """Learn from round t. A Bernoulli reward is the int 0 or 1. `joint_action` is None outside B."""
