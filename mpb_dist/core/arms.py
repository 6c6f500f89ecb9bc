"""Joint arms: the players' actions as one number, in lexicographic order with player 0 most significant."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core import limits

Integers = NDArray[np.integer[Any]]
Floats = NDArray[np.float64]
Arm = TypeVar("Arm", int, Integers)


@lru_cache(maxsize=1)  # the runs of a batch share it
def joint_actions(actions: tuple[int, ...]) -> tuple[tuple[int, ...], ...]:
    return tuple(product(*map(range, actions)))


class JointArms:
    def __init__(self, actions: Sequence[int]) -> None:
        self.actions = tuple(actions)
        self.players = len(actions)
        self.count = math.prod(actions)
        self.strides = tuple(math.prod(actions[player + 1 :]) for player in range(self.players))
        self.dtype = _narrowest(self.count)

    def part(self, arm: Arm, player: int) -> Arm:
        """One player's action in a joint arm, or in each of an array of them."""
        return arm // self.strides[player] % self.actions[player]

    def split(self, arm: int) -> tuple[int, ...]:
        return tuple(self.part(arm, player) for player in range(self.players))

    def name(self, arm: int) -> str:
        return f"({', '.join(map(str, self.split(arm)))})"

    @overload
    def join(self, joint_action: Sequence[int]) -> int: ...
    @overload
    def join(self, joint_action: Integers) -> Integers: ...
    def join(self, joint_action: Any) -> Any:
        """The joint arm of an action for each player, or the joint arms of a row of actions for each."""
        return sum(action * stride for action, stride in zip(joint_action, self.strides, strict=True))


def numbering(problem: str, actions: Sequence[int]) -> JointArms | None:
    """The joint arms of a game, or None if it has none: it is about collisions, or they would be too many."""
    return None if problem == "collision" or math.prod(actions) > limits.JOINT_ARMS else JointArms(actions)


def collided(actions: Integers) -> NDArray[np.bool_]:
    """For actions of (players, rounds): whether another player took the same action in that round."""
    step = max(2**20 // len(actions) ** 2, 1)  # rounds at a time, since each pair of players is compared
    if actions.shape[1] > step:
        return np.hstack([collided(actions[:, at : at + step]) for at in range(0, actions.shape[1], step)])
    sharers: Integers = np.add.reduce((actions[:, None] == actions).view(np.uint8), axis=0, dtype=np.uint8)
    return sharers > 1


def arm_dtype(actions: Sequence[int], joint_arms: JointArms | None) -> np.dtype[Any]:
    """The type in which a game's arms are kept: joint arms if it has them, else each player's actions."""
    return joint_arms.dtype if joint_arms else _narrowest(max(actions))


def _narrowest(count: int) -> np.dtype[Any]:
    """The type holds `count` itself, which leaves room for a "none" beside the arms."""
    if count < 2**8:
        return np.dtype("<u1")
    return np.dtype("<u2" if count < 2**16 else "<u4")
