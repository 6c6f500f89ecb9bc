"""What users subclass to write a game of their own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

# Numbers and arrays by name, for all the players. Outside Problem A, also a list with such a dict for each.
Showing = Mapping[str, Any] | Sequence[Mapping[str, Any] | None] | None


@dataclass(kw_only=True, slots=True)
class Outcome:
    """What came of one round. Give either `means` or `rewards`.

    Either is one number for all the players, or outside Problem A a list with one for each.
    """

    regret: float  # of this round. No player learns it, and it may be negative
    means: ArrayLike | None = None  # the experiment's `rewards` family draws the rewards from these
    rewards: ArrayLike | None = None
    shown: Showing = None  # its names, shapes and types must be the same in every round and run


class Environment:
    """A game of one's own. Each run gets an instance, in the coordinator, which must keep all its state."""

    # These are set before `start`.
    rng: "np.random.Generator"  # this run's. It is the same for all algorithms, and no player knows it
    options: dict[str, Any]
    actions: tuple[int, ...]  # how many each player has
    problem: str
    horizon: int

    def start(self) -> Showing:
        """Sets up the run. Returns what the players are shown before round 1, if anything."""
        return None

    def step(self, t: int, actions: tuple[int, ...]) -> Outcome:
        """Plays round t, which counts from 1. It is called once for each round, in order."""
        raise NotImplementedError(f"{type(self).__name__} must define step(self, t, actions)")
