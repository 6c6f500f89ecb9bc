"""What users subclass to write an algorithm."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from mpb_dist.core import limits
from mpb_dist.core.arms import joint_actions
from mpb_dist.core.problems import Problem
from mpb_dist.core.rewards import BERNOULLI, Family

# What a collision game may withhold from a seat, and the word of `knows` that gives it.
_WITHHELD = {"player": "rank", "players": "players", "actions": "players", "shared_rng": "shared-seed"}


class TooManyToList(AttributeError):
    """A policy asked for the joint actions of a game that does not number them."""


@dataclass(frozen=True, repr=False)
class Seat:
    """All that a player knows before the first round. Reading what the game withholds is an error."""

    player: int  # this player's index, from 0
    actions: tuple[int, ...]  # every player's number of actions
    problem: Problem
    horizon: int
    options: Mapping[str, Any]  # from the experiment
    rng: "np.random.Generator"  # private to this player and run
    shared_rng: "np.random.Generator"  # the same stream for every player of this run
    rewards: Family = BERNOULLI  # `family`, its parameters, and its own `kl`, `kl_upper` and `kl_lower`
    _: KW_ONLY
    arms: int = 0  # the number of joint arms, which is filled in, or in a collision game of arms
    senses: tuple[str, ...] = ()  # these two are the keys of a collision game
    knows: tuple[str, ...] = ()
    shown: Any = None  # what an environment shows before round 1, as attributes

    def __post_init__(self) -> None:
        fields = vars(self)
        if self.problem != "collision":
            fields["arms"] = math.prod(self.actions)
            return
        for name in _WITHHELD.keys() & fields.keys():
            if fields[name] is None:
                del fields[name]

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"{type(self).__name__}({fields})"

    @property
    def players(self) -> int:
        return len(self.actions)

    @property
    def joint_actions(self) -> Sequence[tuple[int, ...]]:
        """Every joint action, in the order of the joint arms."""
        self._check_listed()
        return joint_actions(tuple(self.actions))

    def _check_listed(self) -> None:
        if self.problem == "collision" or self.arms > limits.JOINT_ARMS:
            raise AttributeError  # Python then calls `__getattr__`, which gives the reason

    if not TYPE_CHECKING:  # a type checker should still report a name that does not exist

        def __getattr__(self, name):
            if name in _WITHHELD:
                raise AttributeError(
                    f'seat.{name} is withheld in this game. Add "{_WITHHELD[name]}" to `knows` in the '
                    "experiment."
                )
            if name != "joint_actions":
                return object.__getattribute__(self, name)
            if self.problem == "collision":
                raise AttributeError(
                    "seat.joint_actions is not listed in a collision game. A player names one of "
                    "range(seat.arms)."
                )
            raise TooManyToList(
                f"seat.joint_actions is not listed beyond {limits.JOINT_ARMS:,} of them. Play a rule that "
                "works from seat.actions."
            )


class Policy:
    """One player's algorithm. Each run gets an instance of its own, which must keep all its state."""

    problems: ClassVar[str | tuple[str, ...]] = "ABC"
    """The problems that it can play: letters, "collision", or a tuple of those. Any other is refused.

    A policy that does not set it may also play a collision game.
    """

    def __init__(self, seat: Seat) -> None:
        self.seat = seat

    def act(self, t: int) -> int | tuple[int, ...]:
        """This player's action in round t, which counts from 1.

        A tuple is the whole joint action that the player expects. It plays its own part of that, and the
        audit checks the rest against what the others did.
        """
        raise NotImplementedError(f"{type(self).__name__} must define act(self, t)")

    def observe(self, t: int, reward: float, joint_action: Any) -> None:
        """Learn from round t. A Bernoulli reward is the int 0 or 1.

        The third argument is what else the round shows: the joint action in Problem B, `collided` and `draw`
        in a collision game, and whatever an environment shows, as attributes. With none of these it is None.
        """
